"""Each pair's cdf as a textbook has it, for mpmath."""

import mpmath as mp


def plackett(u, v, theta):
    middle = 1 + (theta - 1) * (u + v)
    return (middle - mp.sqrt(middle**2 - 4 * theta * (theta - 1) * u * v)) / (2 * (theta - 1))


def husler_reiss(u, v, theta):
    x, y = -mp.log(u), -mp.log(v)
    tilt = theta / 2 * mp.log(x / y)
    return mp.exp(-x * mp.ncdf(1 / theta + tilt) - y * mp.ncdf(1 / theta - tilt))


def tawn(u, v, first, second, theta):
    x, y = -mp.log(u), -mp.log(v)
    norm = ((first * x) ** theta + (second * y) ** theta) ** (1 / theta)
    return mp.exp(-(1 - first) * x - (1 - second) * y - norm)


def archimedean(name):
    def cdf(u, v, *params):
        generator, inverse = GENERATORS[name]
        return generator(inverse(u, *params) + inverse(v, *params), *params)

    return cdf


GENERATORS = {
    "clayton": (lambda t, a: (1 + t) ** (-1 / a), lambda u, a: u**-a - 1),
    "gumbel": (lambda t, a: mp.exp(-(t ** (1 / a))), lambda u, a: (-mp.log(u)) ** a),
    "frank": (
        lambda t, a: -mp.log(1 + mp.expm1(-a) * mp.exp(-t)) / a,
        lambda u, a: -mp.log(mp.expm1(-a * u) / mp.expm1(-a)),
    ),
    "joe": (lambda t, a: 1 - (-mp.expm1(-t)) ** (1 / a), lambda u, a: -mp.log1p(-((1 - u) ** a))),
    "bb1": (lambda t, a, b: (1 + t ** (1 / b)) ** (-1 / a), lambda u, a, b: (u**-a - 1) ** b),
    "bb6": (
        lambda t, a, b: 1 - (-mp.expm1(-(t ** (1 / b)))) ** (1 / a),
        lambda u, a, b: (-mp.log1p(-((1 - u) ** a))) ** b,
    ),
    "bb8": (
        lambda t, a, b: (1 - (1 - (1 - (1 - b) ** a) * mp.exp(-t)) ** (1 / a)) / b,
        lambda u, a, b: -mp.log((1 - (1 - b * u) ** a) / (1 - (1 - b) ** a)),
    ),
    "bb7": (
        lambda t, a, b: 1 - (1 - (1 + t) ** (-1 / b)) ** (1 / a),
        lambda u, a, b: (1 - (1 - u) ** a) ** -b - 1,
    ),
}
CDFS = {name: archimedean(name) for name in GENERATORS} | {
    "plackett": plackett,
    "galambos": lambda u, v, a: (
        u * v * mp.exp(((-mp.log(u)) ** -a + (-mp.log(v)) ** -a) ** (-1 / a))
    ),
    "husler_reiss": husler_reiss,
    "tawn": tawn,
    "amh": lambda u, v, a: u * v / (1 - a * (1 - u) * (1 - v)),
    "fgm": lambda u, v, a: u * v * (1 + a * (1 - u) * (1 - v)),
}
