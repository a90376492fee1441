"""Fit models and show how well they fit

lifecast fit hmd --population IRL --model lee-carter li-lee --fit-years 1980-2016
lifecast fit hmd --population IRL --model m7 --residuals --out residuals.csv
lifecast fit hmd --population IRL --model cbd:link=logit --plot fans.png --plot-show fans
lifecast fit hmd --population IRL --choose-period
"""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from lifecast.cli.chosen import refuse_unused, warn_unused
from lifecast.cli.data_options import add_data_options, read_data
from lifecast.cli.model_options import add_model_options, window
from lifecast.errors import SettingError

if TYPE_CHECKING:
    from lifecast.data.mortality import MortalityData
    from lifecast.models.fit import Fit
    from lifecast.result import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_model_options(parser, several=True, default="lee-carter")
    parser.add_argument(
        "--save", metavar="FILE", help="keep one model's fit as FILE.lifecast, to give as --model"
    )
    parser.add_argument(
        "--plot-show",
        choices=["parameters", "rates", "residuals", "scatter", "indices", "fans"],
        help="what --plot draws: parameters (default), the last year's rates, a heat map or a "
        "scatter of residuals, or fans of the indices or of the rates",
    )
    group = parser.add_argument_group("in place of the statistics")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--residuals", action="store_true", help="each cell's deviance residual")
    either.add_argument(
        "--parameters", action="store_true", help="each parameter, with any bootstrap intervals"
    )
    either.add_argument(
        "--choose-period",
        action="store_true",
        help="find the recent years whose trend is most linear, in all the data or --fit-years",
    )
    group.add_argument(
        "--shortest", type=int, metavar="N", help="the fewest years to choose (default: 20)"
    )


def run(options: argparse.Namespace) -> "Result":
    from lifecast.analysis.fit_period import SHORTEST, choose_period
    from lifecast.analysis.goodness_of_fit import fit_parameters, fit_residuals, fit_statistics

    models = options.model or ["lee-carter"]
    if options.save and (len(models) > 1 or options.choose_period):
        raise SettingError("--save keeps one fit. Give one model, and no --choose-period.")
    if not options.choose_period:
        if options.shortest is not None:
            raise SettingError("--shortest goes with --choose-period. Add that, or leave it out.")
        analysis = fit_residuals if options.residuals else fit_statistics
        if options.parameters:
            analysis = fit_parameters
        if options.plot is None:
            warn_unused(options, "without --plot", "--plot-show")
        data = read_data(options)
        if options.save:
            result = analysis(data, [_saved_fit(models[0], data, options)])
        else:
            result = analysis(data, models, **window(options))
        return replace(result, show=options.plot_show or result.show)
    refuse_unused(options, "--choose-period", "plot_show")
    if len(models) > 1:
        raise SettingError(f"--choose-period takes one model, not {len(models)}. Keep one.")
    return choose_period(
        read_data(options),
        models[0],
        shortest=SHORTEST if options.shortest is None else options.shortest,
        **window(options),
    )


def _saved_fit(model: str, data: "MortalityData", options: argparse.Namespace) -> "Fit":
    from lifecast.models.storage import SUFFIX
    from lifecast.models.window import fit_model

    if not options.save.lower().endswith(SUFFIX):
        raise SettingError(f"--save is {options.save}; give a name that ends in {SUFFIX}.")
    fit = fit_model(model, data, *window(options).values())
    fit.save(options.save)
    return fit
