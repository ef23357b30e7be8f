"""The publishers' layouts, as data. The first that fits a table is taken. ``A|B`` is a column with either name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import polars as pl

from data_adapters.cells.dates import is_period
from data_adapters.formats.table import Table
from data_adapters.layouts import fred, sdmx


@dataclass(frozen=True)
class Layout:
    publisher: str
    needs: tuple[str, ...] = ()
    """The columns by which it is known."""
    roles: Mapping[str, str] = field(default_factory=dict)
    """The columns for options such as ``data.unit``."""
    measures: tuple[str, ...] = ()
    """The columns that tell series apart."""
    same_case: bool = False
    """The names are so common that only their spelling tells."""
    wide: bool = False
    """It must have a column for each period."""
    preamble: str | None = None
    """The label of the first row of metadata below the header. The first column then holds the periods."""
    codes_row: str | None = None
    """The label of the row of metadata that has short names for the columns."""
    usual_months: int | None = None
    last_observed: str | None = None
    """The column with the last year that is not a projection."""
    fits: Callable[[Table], bool] | None = None
    """A further test, of the cells."""
    finish: Callable[[Table], None] | None = None


_UNIT_OF_MEASURE = (
    r"(?i)^(pch?|rch|rt|pp|clv\w*|c?pyp|cp|pd\d*|i\d\d|inx|mio|ths|per|nr|eur|usd|nac|pps|xdc)(_|$)|"
    r"per ?cent|%|index|[mb]illion|thousand|euro\b|dollar|currency|volume|prices|^(persons?|number)$"
)
_MEASURES = (
    *("indicator", "subject", "measure", "frequency", "freq", "unit_measure", "unit", "na_item", "s_adj"),
    *("adjustment", "transformation", "transaction", "sector", "activity", "price_base", "methodology"),
    *("indic_il", "projection"),
)
_AREA = "REF_AREA|geo|LOCATION"
_COUNTRY = "geo|ref_area|location|iso|iso3|country_code|country"
_IMF_CUT = "Estimates Start After|LATEST_ACTUAL_ANNUAL_DATA"


def _is_dated_by_first_column(table: Table) -> bool:
    return table.frame.columns[0] == "Series ID" and is_period(str(table.frame[0, 0]))


def _dimensions_of_statcan(table: Table) -> None:
    """They stand between the area and the unit of measure."""
    names = table.frame.columns
    if "DGUID" in names and "UOM" in names:
        table.measures = names[names.index("DGUID") + 1 : names.index("UOM")]


def _has_units_of_measure(table: Table) -> bool:
    units = table.frame[table.find("unit") or ""].cast(pl.String).drop_nulls()
    return all(len(part) and part.str.contains(_UNIT_OF_MEASURE).all() for part in (units.head(1), units))


LAYOUTS = (
    Layout(
        "the OECD",
        needs=("LOCATION", "TIME", "Value"),
        roles={"unit": "LOCATION", "time": "TIME", "value": "Value"},
        measures=tuple(name for name in _MEASURES if name != "unit"),
        same_case=True,
    ),
    Layout(
        "the IMF's World Economic Outlook",
        needs=(_IMF_CUT,),
        roles={
            "unit": "ISO|COUNTRY.ID|Country|Country Group Name|REF_AREA",
            "time": "TIME_PERIOD",
            "value": "OBS_VALUE",
        },
        measures=("WEO Subject Code|INDICATOR.ID|INDICATOR|Subject Descriptor", "WEO Subject Code|Units"),
        last_observed=_IMF_CUT,
    ),
    Layout(
        "SDMX-CSV (OECD, Eurostat)",
        needs=("TIME_PERIOD", "OBS_VALUE", _AREA),
        roles={"unit": _AREA, "time": "TIME_PERIOD", "value": "OBS_VALUE"},
        measures=_MEASURES,
        finish=sdmx.multiply_out,
    ),
    Layout(
        fred.PUBLISHER,
        needs=("observation_date|DATE",),
        roles={"time": "observation_date|DATE"},
        same_case=True,
        fits=fred.is_export,
    ),
    Layout("FRED-QD or FRED-MD", preamble="factors|transform:?", roles={"value": "GDPC1"}),
    Layout("the ABS", needs=("Series ID",), roles={"time": "Series ID"}, fits=_is_dated_by_first_column),
    Layout(
        "Statistics Canada",
        needs=("REF_DATE", "GEO", "VALUE"),
        roles={"unit": "GEO", "time": "REF_DATE", "value": "VALUE"},
        finish=_dimensions_of_statcan,
    ),
    Layout("the ONS", preamble="CDID", codes_row="CDID", usual_months=3),
    Layout(
        "the World Bank",
        needs=("Country Code", "Indicator Code|Series Code"),
        roles={"unit": "Country Code"},
        measures=("Indicator Code|Series Code",),
        wide=True,
    ),
    Layout(
        "the World Bank's Poverty and Inequality Platform",
        needs=("country_code", "decile1", "decile10", "gini|reporting_year"),
        roles={"unit": "country_code", "time": "reporting_year|year"},
    ),
    Layout(
        "the World Bank's percentiles",
        needs=("country_code", "percentile", "welfare_share"),
        roles={"unit": "country_code", "time": "year", "p": "percentile", "share": "welfare_share"},
    ),
    Layout(
        "a table with units of measure, as Eurostat's",
        needs=("unit", _COUNTRY),
        roles={"unit": _COUNTRY, "value": "values|OBS_VALUE"},
        measures=_MEASURES,
        fits=_has_units_of_measure,
    ),
)
