"""FRED's exports, and how they differ from a table of countries whose periods are also headed DATE."""

import re

from data_adapters.formats.table import Table

PUBLISHER = "FRED"
_SERIES_ID = re.compile(r"[A-Z][A-Z0-9_]{2,}|PI|CP|M[123]")
"""Other pairs of capitals are likelier the codes of countries."""
_ISO_3166 = (
    "ABW AFG AGO AIA ALA ALB AND ARE ARG ARM ASM ATA ATF ATG AUS AUT AZE BDI BEL BEN BES BFA BGD BGR BHR BHS "
    "BIH BLM BLR BLZ BMU BOL BRA BRB BRN BTN BVT BWA CAF CAN CCK CHE CHL CHN CIV CMR COD COG COK COL COM CPV "
    "CRI CUB CUW CXR CYM CYP CZE DEU DJI DMA DNK DOM DZA ECU EGY ERI ESH ESP EST ETH FIN FJI FLK FRA FRO FSM "
    "GAB GBR GEO GGY GHA GIB GIN GLP GMB GNB GNQ GRC GRD GRL GTM GUF GUM GUY HKG HMD HND HRV HTI HUN IDN IMN "
    "IND IOT IRL IRN IRQ ISL ISR ITA JAM JEY JOR JPN KAZ KEN KGZ KHM KIR KNA KOR KWT LAO LBN LBR LBY LCA LIE "
    "LKA LSO LTU LUX LVA MAC MAF MAR MCO MDA MDG MDV MEX MHL MKD MLI MLT MMR MNE MNG MNP MOZ MRT MSR MTQ MUS "
    "MWI MYS MYT NAM NCL NER NFK NGA NIC NIU NLD NOR NPL NRU NZL OMN PAK PAN PCN PER PHL PLW PNG POL PRI PRK "
    "PRT PRY PSE PYF QAT REU ROU RUS RWA SAU SDN SEN SGP SGS SHN SJM SLB SLE SLV SMR SOM SPM SRB SSD STP SUR "
    "SVK SVN SWE SWZ SXM SYC SYR TCA TCD TGO THA TJK TKL TKM TLS TON TTO TUN TUR TUV TWN TZA UGA UKR UMI URY "
    "USA UZB VAT VCT VEN VGB VIR VNM VUT WLF WSM YEM ZAF ZMB ZWE "
)
"""Some of FRED's series, such as GDP and PCE, have three letters too."""


def is_export(table: Table) -> bool:
    """A row for each date and a column for each series, unless the columns are countries."""
    time, *series = table.frame.columns
    dated = time in ("observation_date", "DATE") and table.frame[time].head(200).is_unique().all()
    if not (dated and series and all(map(table.is_numeric, series))):
        return False
    if len(series) == 1:
        return True
    countries = set(_ISO_3166.split())
    ids = [name for name in series if _SERIES_ID.fullmatch(name) and name not in countries]
    return "columns" not in table.options.accept and (time != "DATE" or 2 * len(ids) >= len(series))
