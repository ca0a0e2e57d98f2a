"""The Student likelihood of two columns and a free df, where no matrix is needed.

With t the quantiles over sqrt(df), and M minus the log-density of each,

    log c = log(df / 2 pi) - log(1 - rho^2) / 2 - (1 + df/2) J + M_1 + M_2,
    J = log(1 + Q),  Q = (t_1 + t_2)^2 / 2(1 + rho) + (t_1 - t_2)^2 / 2(1 - rho).

An array whose first axis has length 3 holds a value and its two derivatives in df at fixed u.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np
from scipy import special

from mplcopula._support.types import Array, Values
from mplcopula.core.likelihood import Block, InU, Sensitivity, Totals, row_sums
from mplcopula.core.points import ALL
from mplcopula.core.rowwise import split
from mplcopula.families.elliptical.likelihood import EllipticalLikelihood


def _square(t: Array) -> Array:
    square = t[0] * t
    square[2] += t[1] * t[1]
    square[1:] *= 2
    return np.asarray(square)


def _margins(t: Array, df: Values) -> Array:
    """Return M."""
    square = _square(t)
    half = df / 2
    power = (df + 1) / 2
    log = np.log1p(square[0])
    log1, ratio2 = square[1:] / (1 + square[0])
    constant1 = (special.digamma(half) - special.digamma(power)) / 2
    constant2 = (special.zeta(2, half) - special.zeta(2, power)) / 4
    return np.array(
        [
            special.betaln(half, 0.5) + power * log,
            constant1 + 0.5 * log + power * log1,
            constant2 + log1 + power * (ratio2 - log1 * log1),
        ]
    )


class _Rows:
    """One block. `t` and `margins` have shape (3, samples, columns, rows)."""

    def __init__(self, t: Array, margins: Array, rho: Values, df: Values) -> None:
        self.t = t
        self.margins = margins
        self.rho = rho
        self.df = df
        self.plus = plus = 1 / (1 + rho)
        self.minus = minus = 1 / (1 - rho)
        self.sum = t[:, :, 0] + t[:, :, 1]
        self.gap = t[:, :, 0] - t[:, :, 1]
        along = _square(self.sum) * (plus / 2)
        across = _square(self.gap) * (minus / 2)
        q = along + across
        self.inverse = inverse = 1 / (1 + q[0])
        along = along[:2] * plus
        across = across[:2] * minus
        # The first and second derivatives of Q, over 1 + Q.
        in_df, df_df = q[1:] * inverse
        in_rho, rho_df = (across - along) * inverse
        rho_rho = (2 * plus * along[0] + 2 * minus * across[0]) * inverse
        # J with its derivatives, and then M_1 + M_2 with its own. The rest is linear in these.
        self.components = np.array(
            [
                np.log1p(q[0]),
                in_rho,
                in_df,
                rho_rho - in_rho * in_rho,
                rho_df - in_rho * in_df,
                df_df - in_df * in_df,
                *(margins[:, :, 0] + margins[:, :, 1]),
            ]
        )

    def first_order(self, components: Array, count: Values) -> tuple[Array, Array, Array]:
        """Return the value and the scores, from `components` that are sums over `count` rows."""
        j, j_rho, j_df = components[:3]
        m, m_df = components[6:8]
        power = 1 + self.df / 2
        both = self.plus * self.minus
        return (
            count * (np.log(self.df / (2 * np.pi)) + 0.5 * np.log(both)) - power * j + m,
            count * self.rho * both - power * j_rho,
            count / self.df - 0.5 * j - power * j_df + m_df,
        )

    def add_to(self, totals: Totals, block: Block, weights: Array | None) -> None:
        count: Values = self.components.shape[-1]
        if weights is not None:
            count = row_sums(weights[block])[:, None]
        components = self.components if weights is None else self.components * weights[block]
        sums = row_sums(components)[..., None]
        if weights is None and np.ndim(self.df) == 0:
            sums = cast(Array, sums.ravel().tolist())  # floats are quicker
        j_rho, j_df, rho_rho, rho_df, df_df = sums[1:6]
        m_df_df = sums[8]
        power = 1 + self.df / 2
        mixed = -0.5 * j_rho - power * rho_df
        terms = np.array(
            [
                *self.first_order(sums, count),
                count * (self.plus**2 + self.minus**2) / 2 - power * rho_rho,
                mixed,
                mixed,
                m_df_df - count / self.df**2 - j_df - power * df_df,
            ]
        ).reshape(7, -1)
        totals.value[block[0]] += terms[0]
        totals.gradient[block[0]] += terms[1:3].T
        totals.hessian[block[0]] += terms[3:].T.reshape(-1, 2, 2)

    def in_u(self, kind: InU) -> list[Array]:
        """Return the slope, or both mixed derivatives, each of shape (columns, samples, rows)."""
        df = self.df
        j_rho, j_df = self.components[1:3]
        t, t1 = self.t[:2].swapaxes(1, 2)
        margin, margin1 = self.margins[:2].swapaxes(1, 2)
        along = self.sum[:2] * (self.plus / 2 * self.inverse)
        across = self.gap[:2] * (self.minus / 2 * self.inverse)
        # Half of dJ/dt and of d log(1 + t^2)/dt; and the rate dt/du.
        joint, joint1 = np.array([along + across, along - across]).swapaxes(0, 1)
        share = 1 / (1 + t * t)
        rate = np.exp(margin)
        marginal = t * share
        slope = (df + 1) * marginal - (df + 2) * joint
        if kind == "slope":
            return [slope * rate]
        along = self.plus * along[0]
        across = self.minus * across[0]
        in_rho = (df + 2) * (joint * j_rho + np.array([along - across, along + across]))
        in_df = marginal - joint + (df + 1) * t1 * (share - 2 * marginal * marginal)
        in_df -= (df + 2) * (joint1 - joint * j_df)
        return [in_rho * rate, (in_df + slope * margin1) * rate]


class StudentPairLikelihood(EllipticalLikelihood):
    """What depends on one column alone is computed once for each distinct quantile."""

    def _blocks(self, params: Array) -> Iterator[tuple[Block, _Rows]]:
        df = split(params)[1]
        table = self.quantiles.interpolated(params[:, 1:], derivatives=True)
        x, x1, x2 = table
        # From x to t in place, because the table may be as long as the data.
        x2 += (0.75 / df * x - x1) / df
        x1 -= 0.5 / df * x
        table /= np.sqrt(df)
        shared = _margins(table, df) if len(x[0]) <= self.nobs else None
        for block in self.blocks():
            t = self.quantiles.gather(table, *block)
            rho, df = split(params[block[0]])
            if shared is None:
                margins = _margins(t.swapaxes(1, 2), df).swapaxes(1, 2)
            else:
                margins = self.quantiles.gather_even(shared, *block)
            yield block, _Rows(t, margins, rho, df)

    def totals(self, params: Array) -> Totals:
        totals = self.zero_totals(2)
        for block, rows in self._blocks(params):
            rows.add_to(totals, block, self.weights)
        return totals

    def sensitivity(self, params: Array, in_u: InU | None) -> Sensitivity:
        totals = self.zero_totals(2)
        score = np.empty((self.count, self.nobs, 2))
        columns = 2 if in_u else 0
        width = 2 if in_u == "mixed" else 1
        by_column = np.empty((columns, self.count, self.nobs, width))
        for block, rows in self._blocks(params):
            rows.add_to(totals, block, self.weights)
            _, score[(*block, 0)], score[(*block, 1)] = rows.first_order(rows.components, 1)
            if in_u:
                for i, derivative in enumerate(rows.in_u(in_u)):
                    by_column[(ALL, *block, i)] = derivative
        return Sensitivity(totals.hessian, score, by_column.__getitem__)

    def _values(self, params: Array, x: Array) -> Array:
        rho = params[..., :1]
        df = params.reshape(-1, *params.shape[-2:])[0, :, 1:]
        df = df.item() if df.size == 1 else df
        first, second = x.swapaxes(0, 1) / np.sqrt(df)
        logs = np.log1p(first * first) + np.log1p(second * second)
        margins = np.log(df / (2 * np.pi)) + 2 * special.betaln(df / 2, 0.5) + (df + 1) / 2 * logs
        plus, minus = 0.5 / (1 + rho), 0.5 / (1 - rho)
        q = plus * (first + second) ** 2 + minus * (first - second) ** 2
        return np.asarray(margins + 0.5 * np.log(4 * plus * minus) - (1 + df / 2) * np.log1p(q))
