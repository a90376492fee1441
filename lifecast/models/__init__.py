"""The models, and what they share.

- The base class of every model: `settings`, `estimator` and `model`, each of which extends the one
before. - A fit: `sex_fit` for one sex and `fit` for all, with `goodness`, `parameters` and
`statement`. - Fitting: `estimation`, with `pandemic`, `shocks`, `layers`, `open_group` and `pins`.
`window` fits
  a model that a user named, `variants` changes a fit, and `joint` fits several populations.
- Models by name: `installed` and `registry`. Saved fits: `archive`, `storage` and `migrations`.
- PyMC models: `compiling` and `sampling`.
- The models themselves: `gapc`, `targeting`, `ag`, `apci`, `un` and `ensemble`.
"""
