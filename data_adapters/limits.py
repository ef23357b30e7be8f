"""Sizes far above real use, past which a file is more likely a mistake than data; and those that keep people private."""

UNPACKED_BYTES = 8_000_000_000
PACKING_RATIO = 300
"""Of unpacked to packed size, once past `FREELY_UNPACKED_BYTES`. Tables reach about 30."""
FREELY_UNPACKED_BYTES = 50_000_000
COLUMNS = 10_000
LEVELS = 1_000
CELLS = 400_000_000
"""Units times periods."""
EMPTINESS = 200
"""Cells for each row, once past `FREE_CELLS`."""
FREE_CELLS = 5_000_000
LAST_YEAR = 2300
OLDEST_AGE = 130
FEWEST_SHOWN = 10
"""People behind any statistic in a report."""
PARTICULAR_PEOPLE = 20
"""A report shows the people of a forecast that was asked for so few."""
