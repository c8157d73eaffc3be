"""What can be damaged. This imports nothing, so that the command can check its flags at once."""

OUTAGE_TABLES = ("bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "sgen", "storage")
