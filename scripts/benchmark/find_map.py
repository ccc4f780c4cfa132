"""`pm.find_MAP` on the model as it stands, which seeks the joint mode."""

import numpy as np
import pymc as pm

import bayes_pp as bp
from bayes_pp.station.model.spec import basis_for
from scripts.benchmark import binned


def fit(station: bp.StationEvents) -> np.ndarray:
    found = pm.find_MAP(model=bp.build_model(station), progressbar=False)
    values = basis_for(bp.Spec(), station.interval)(binned.MIDDLES)
    return np.exp(np.asarray(found["coefficients"]) @ values.T) / 2
