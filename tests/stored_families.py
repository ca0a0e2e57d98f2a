"""A user's family that the files in stored/ name. It must stay importable from here."""

import numpy as np

from mplcopula import Family, Parameter


class ScaledFGM(Family):
    def __init__(self, scale):
        self.scale = scale
        self.parameters = [Parameter("theta", -1 / scale, 1 / scale, independence=0)]

    def logpdf(self, u, params):
        return np.log1p(self.scale * params[0] * (1 - 2 * u[..., 0]) * (1 - 2 * u[..., 1]))
