"""A PyMC model compiled once, for nutpie to sample on any values of its `pm.Data`.

nutpie's own compiler takes seconds on every run, and fixes the data's shapes. These functions go
through PyTensor's Numba backend, which keeps its machine code on disk. Their optimised graphs are
kept beside that code, so that a later run need not import PyMC or optimise them again.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.models.sampling import quiet_libraries, sample
from lifecast.parallel import task_progress

_JITTER = 1e-3
_DRAWS_PER_UPDATE = 100
_COMPILED: dict[tuple[Any, ...], "CompiledDensity"] = {}


def sample_posterior(
    build: Callable[[dict[str, Floats]], Any],
    data: dict[str, Floats],
    start: Mapping[str, Floats],
    kept: list[str],
    *,
    label: str,
    chains: int,
    draws: int,
    tune: int,
    **options: Any,
) -> dict[str, Floats]:
    """Sample the `pm.Model` that `build` makes of some data, and return what `sample` does.

    The model is compiled once for each set of the data's names, so `build` must use their values
    only through `pm.Data`. The chains start near `start`, and `label` names the progress bar.
    """
    key = (build, tuple(data), tuple(kept))
    if key not in _COMPILED:
        with task_progress(f"Preparing {label}", None), quiet_libraries():
            _COMPILED[key] = _compiled(build, data, start, kept)
    with task_progress(f"Sampling {label}", chains * (tune + draws)) as show_done:
        model = _COMPILED[key].on_data(data, start, show_done)
        # Each gradient holds the GIL, so chains on several threads would only wait in turn.
        return sample(model, kept, chains=chains, draws=draws, tune=tune, cores=1, **options)


def _compiled(
    build: Callable[[dict[str, Floats]], Any],
    data: dict[str, Floats],
    start: Mapping[str, Floats],
    kept: list[str],
) -> "CompiledDensity":
    """Load a model from the cache on disk, or else compile it and put it there."""
    from pytensor import config
    from pytensor.compile.compilelock import lock_ctx

    sources = [Path(inspect.getfile(code)).read_bytes() for code in (build, CompiledDensity)]
    versions = [sys.version, *map(version, ("pymc", "pytensor", "numba", "numpy"))]
    identity = repr([sources, versions, build.__name__, list(data), kept, config.floatX])
    path = config.base_compiledir / f"lifecast-{hashlib.sha256(identity.encode()).hexdigest()}.pkl"
    # A second process waits for the first, and then finds the model in the cache.
    with lock_ctx(config.base_compiledir, timeout=-1):
        if not path.exists():
            with task_progress("Compiling the model for the first time", None):
                density = CompiledDensity(build(data), kept)
                density.compile(data, start)
            unfinished = path.with_suffix(".part")
            unfinished.write_bytes(pickle.dumps(density))
            unfinished.replace(path)
            return density
    density = pickle.loads(path.read_bytes())
    density.compile(data, start)
    return density


class CompiledDensity:
    """A model's log density with its gradient, and its named variables, at any point.

    A point is the free variables end to end, each on PyMC's unconstrained scale. Those variables
    must be scalars or vectors, and any that is constrained must be positive.
    """

    def __init__(self, model: Any, kept: Sequence[str]) -> None:
        import pytensor
        import pytensor.tensor as pt
        from pytensor.graph.replace import clone_replace

        self.kept, self.free = list(kept), [variable.name for variable in model.free_RVs]
        self.logged = {free.name for free in model.free_RVs if model.rvs_to_transforms[free]}
        self.data_names = [variable.name for variable in model.data_vars]

        point, ends = pt.vector("point"), pt.lvector("ends")
        data = [variable.type(variable.name) for variable in model.data_vars]
        inputs = dict(zip(model.data_vars, data, strict=True))
        for place, variable in enumerate(model.free_RVs):
            value = model.rvs_to_values[variable]
            inputs[value] = (
                point[ends[place] : ends[place + 1]] if value.ndim else point[ends[place]]
            )
        named = model.replace_rvs_by_values([model[name] for name in kept])
        density, *named = clone_replace([model.logp(), *named], inputs)
        density = _without_checks(density)

        def compiled(outputs: list[Any]) -> Any:
            return pytensor.function(
                [point, ends, *data], outputs, mode="NUMBA", on_unused_input="ignore"
            )

        self._density = compiled([density, pytensor.grad(density, point)])
        self._named = compiled(named)

    def _arguments(self, data: Mapping[str, Floats], start: Mapping[str, Floats]) -> list[Any]:
        """Return the point of `start`, where each variable ends in it, and the data in order."""
        parts = [np.log(start[name]) if name in self.logged else start[name] for name in self.free]
        point = np.concatenate([np.ravel(part) for part in parts])
        ends = np.cumsum([0, *map(np.size, parts)])
        return [point, ends, *(data[name] for name in self.data_names)]

    def compile(self, data: Mapping[str, Floats], start: Mapping[str, Floats]) -> None:
        """Call each function once, which makes Numba load or compile its machine code."""
        for function in (self._density, self._named):
            function.vm.jit_fn(*self._arguments(data, start))

    def on_data(
        self,
        data: Mapping[str, Floats],
        start: Mapping[str, Floats],
        show_done: Callable[[int], None],
    ) -> Any:
        """Return a model that `nutpie.sample` takes. It tells `show_done` the count of draws."""
        from nutpie.compiled_pyfunc import from_pyfunc

        first_point, *fixed = self._arguments(data, start)
        draw_numbers = count()
        # These bypass PyTensor's checks of each call's arguments.
        density_at, named_at = self._density.vm.jit_fn, self._named.vm.jit_fn

        def density(point: Floats) -> tuple[float, Floats]:
            value, gradient = density_at(point, *fixed)
            return float(value), gradient

        def named(point: Floats) -> dict[str, Floats]:
            if (done := next(draw_numbers)) % _DRAWS_PER_UPDATE == 0:
                show_done(done)
            return dict(zip(self.kept, map(np.array, named_at(point, *fixed)), strict=True))

        def near_start(seed: int) -> Floats:
            return first_point + np.random.default_rng(seed).normal(0, _JITTER, len(first_point))

        shapes = [value.shape for value in named(first_point).values()]
        return from_pyfunc(
            len(first_point),
            lambda: density,
            lambda *_: named,
            [np.dtype(float)] * len(shapes),
            shapes,
            self.kept,
            make_initial_point_fn=near_start,
        )


def _without_checks(density: Any) -> Any:
    """Drop PyMC's checks that scales are positive, which the transforms already ensure."""
    from pymc.logprob.utils import local_remove_check_parameter
    from pytensor.graph.rewriting.basic import in2out
    from pytensor.graph.rewriting.utils import rewrite_graph

    return rewrite_graph(
        density, include=("canonicalize",), custom_rewrite=in2out(local_remove_check_parameter)
    )
