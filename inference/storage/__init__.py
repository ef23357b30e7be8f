"""Run folders: saving, opening, and reading what a run is given."""
