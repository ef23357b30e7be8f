"""Groups of countries, which publishers list among the countries and which would count their members twice."""

import re

import numpy as np

from data_adapters.errors import listing
from data_adapters.formats.table import Table, condition

_WORLD_BANK = (
    "AFE|AFW|ARB|CEB|CSS|EAP|EAR|EAS|ECA|ECS|EMU|EUU|FCS|HIC|HPC|IBD|IBT|IDA|IDB|IDX|INX|LAC|LCN|LDC|LIC|LMC|LMY|LTE|"
    "MEA|MIC|MNA|NAC|OED|OSS|PRE|PSS|PST|SAS|SSA|SSF|SST|TEA|TEC|TLA|TMN|TSA|TSS|UMC|WLD"
)
_CODE = re.compile(
    rf"{_WORLD_BANK}|(EU|EA|EEA)_?(\d\d?)?([_-]\w+)?|EU_V|EFTA|NMS\d+|OECD\w*|OTF|OEU|G-?(7|20)M?|G4E|A5M|"
    r"NAFTA|USMCA|BRII?CS|ASEAN|W|WORLD|WXOECD|OWID_(WRL|AFR|ASI|EUR|EU27|NAM|OCE|SAM|[HL]IC|[LU]MC)"
)
_NAME = re.compile(
    r"(world|total|european (union|economic area|free trade)|euro ?(area|zone)|oecd|g-?(7|20)|arab world|"
    r"(high|low|middle|(lower|upper|low &) middle)[ -]income|(advanced|emerging|developing) (economies|market)|"
    r"(east asia|europe|latin america|middle east),? (&|and|north africa)|sub-saharan africa|south asia|north america|"
    r"africa (eastern|western) and|central europe and|ida|ibrd|\w+-demographic dividend|least developed|"
    r"heavily indebted|fragile and|not classified|([\w ]+ )?small states)\b.*",
    re.I,
)
_FEWEST_IN_A_DOWNLOAD = 20


def drop_aggregates(table: Table, unit: str) -> None:
    """Unless somebody chose the units: with ``data.where``, in a clean table, or in a short table of their own."""
    codes, labels = table.labels(unit)
    groups = np.array([bool(_CODE.fullmatch(label) or _NAME.fullmatch(label)) for label in labels], bool)
    if not groups.any() or groups.all() or _are_chosen(table, unit):
        return
    if not table.publisher and not _is_a_download(table, labels):
        return
    names = listing(np.array(labels)[groups], 5)
    in_columns = any(labels[0] in own for own in table.stacked.values()) and not table.publisher
    chosen = "data.value= picks one" if in_columns else f"{condition(unit)} keeps those that it lists"
    table.keep(~np.append(groups, False)[codes], f"the aggregates {names}; {chosen}")


def _is_a_download(table: Table, labels: list[str]) -> bool:
    """Short codes also name regions and firms, so a table of unknown origin must have the world, the EU or the OECD."""
    clean = table.frame.columns[:2] == ["unit", "time"] and not table.stacked
    sure = any(re.match(r"(?i)world|wld|owid_wrl|eu\d|european u|oecd", label) for label in labels)
    return sure and not clean and len(labels) >= _FEWEST_IN_A_DOWNLOAD


def _are_chosen(table: Table, unit: str) -> bool:
    """By their column, or by one that names them otherwise."""
    count = table.frame[unit].n_unique()
    columns = filter(None, map(table.find, table.options.where))
    return any(
        name == unit or table.frame.n_unique([name, unit]) == table.frame[name].n_unique() == count
        for name in columns
    )
