"""Bayesian models of replicated point processes, after Gervini and Khanal.

`__init__.pyi` lists the public names. They load on first use, so importing the package is quick.
"""

import lazy_loader

from bayes_pp.caches import ensure_writable_caches as _ensure_writable_caches

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_ensure_writable_caches()
