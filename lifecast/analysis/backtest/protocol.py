"""The standard test, by which every model's intervals are measured."""

DEVELOPMENT = ("BEL", "DEUTW", "FIN", "GBRTENW", "GBR_SCO", "ISL", "LUX", "NOR", "USA")
"""The populations on which `credibility` and `recent-trend` were designed: every second code."""

HELD_OUT = ("AUT", "CHE", "DNK", "FRATNP", "GBR_NIR", "IRL", "JPN", "NLD", "SWE")
POPULATIONS = tuple(sorted(DEVELOPMENT + HELD_OUT))
ERAS = ((1975, 1980, 1985), (1989, 1994, 1999), (2004, 2009, 2014))
ORIGINS = tuple(origin for era in ERAS for origin in era)
YEARLY_ORIGINS = tuple(range(2005, 2015))
SIZING_ORIGINS = (1989, 1994, 1999, 2004, 2009)
"""The origins at which the intervals of `cso`, `ons` and `apci` were sized."""

HORIZONS = (5, 10, 15, 20)
LONG_HORIZONS = (25, 30, 35, 40)
WINDOW = 30
UNTIL = 2019
AGES = (0, 65)
BASELINE = "lee-carter:uncertainty=process"
