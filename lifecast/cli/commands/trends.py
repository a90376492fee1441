"""Describe past trends in mortality

expectancy     life expectancy in each year, for one population or several
life-table     life tables of a year, or pooled over several
improvement    the yearly fall in mortality by age band, with averages (the default)
gains          gains in life expectancy, and the share from ages 65 and over
gains-by-age   the same gains, split among all ages
standardised   age-standardised rates and trend lines, for one population or several
breaks         changes in the pace of the mortality index, with a test

lifecast trends --show expectancy --ages 0,65
lifecast trends hmd --population IRL --show life-table --periods 2020-2022
lifecast trends hmd --population IRL --show gains --periods 1999-2008,2009-2018
lifecast trends hmd --population IRL --periods 2005-2015,2010-2015,2012-2015
lifecast trends hmd --show standardised --population IRL,GBR_NIR,JPN
lifecast trends hmd --population IRL --show breaks --fit-years 1950-2016
"""

from lifecast.catalogue import ANALYSES
from lifecast.cli.command import Command
from lifecast.options.reading import DataReading, Shocks

COMMAND = Command(
    "improvement",
    by_show=tuple(name for name, analysis in ANALYSES.items() if analysis.command == "trends"),
    data=(DataReading, Shocks),
)
