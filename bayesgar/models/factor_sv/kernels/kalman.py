"""The likelihood of a block of countries with their trends, cycles and one-offs integrated out.

    residual[t] = trend[t] + cycle[t] + one_off[t] - one_off[t-1] + noise[t]

Every shock is normal with known moments. The filter's state is (trend, cycle, last one-off),
written t, c and o in the names of its moments. The disturbance smoother (de Jong 1989; Koopman and
Shephard 1992) gives the gradient of the log-likelihood in every mean and variance.
"""

from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import lanes, log, repeat, total
from bayesgar.models.factor_sv.kernels import arrays as s


@kernel
def filter_block(
    moments: NDArray,
    observed: NDArray,
    persistence: float,
    trend_variance: float,
    initial_variances: tuple[float, float],
    filtered: NDArray,
) -> float:
    """The log-likelihood without its constant. Arrays are periods by columns by lanes."""
    given, seen, kept = lanes(moments), lanes(observed), lanes(filtered)
    mean_t = mean_c = mean_o = cov_tc = cov_to = cov_co = cov_oo = squares = repeat(0.0)
    cov_tt, cov_cc = repeat(initial_variances[0]), repeat(initial_variances[1])
    determinant = repeat(1.0)
    for t in range(len(given)):
        kept[t, s.MEAN_C], kept[t, s.COV_TC] = mean_c, cov_tc
        kept[t, s.COV_CC], kept[t, s.COV_CO] = cov_cc, cov_co
        mean_c = persistence * mean_c + given[t, s.CYCLE_MEAN]
        cov_tt += trend_variance
        cov_tc, cov_co = persistence * cov_tc, persistence * cov_co
        cov_cc = persistence * persistence * cov_cc + given[t, s.CYCLE_VARIANCE]

        # The covariance of each state with the innovation.
        with_t, with_c = cov_tt + cov_tc - cov_to, cov_tc + cov_cc - cov_co
        with_o = given[t, s.ONE_OFF_VARIANCE]
        rest = cov_oo - cov_to - cov_co + with_o + given[t, s.NOISE_VARIANCE]
        variance, innovation = (
            with_t + with_c + rest,
            given[t, s.RESIDUAL] - mean_t - mean_c + mean_o,
        )
        precision = seen[t] / variance
        gain_t, gain_c, gain_o = with_t * precision, with_c * precision, with_o * precision
        kept[t, s.PRECISION], kept[t, s.INNOVATION] = precision, innovation
        kept[t, s.GAIN_T], kept[t, s.GAIN_C] = gain_t, gain_c

        mean_t, mean_c = mean_t + gain_t * innovation, mean_c + gain_c * innovation
        mean_o = gain_o * innovation
        cov_tt, cov_tc = cov_tt - gain_t * with_t, cov_tc - gain_t * with_c
        cov_cc, cov_oo = cov_cc - gain_c * with_c, with_o - gain_o * with_o
        cov_to, cov_co = 0.0 - gain_t * with_o, 0.0 - gain_c * with_o
        squares += innovation * innovation * precision
        determinant *= seen[t] * variance + (1.0 - seen[t])
        if t % 16 == 15:  # logarithms are slow
            squares, determinant = squares + log(determinant), repeat(1.0)
    return -total(squares + log(determinant)) / 2


@kernel
def smooth_block(
    moments: NDArray, filtered: NDArray, persistence: float, d_moments: NDArray
) -> tuple[float, float]:
    """Fill in `d_moments`, and return the derivatives in persistence and the trend's variance.

    In Durbin and Koopman's (2012) letters, `r` and `n` are the score and the information in the
    state's mean, and `u` and `n_noise` (their D) those in the observation's.
    """
    given, kept, out = lanes(moments), lanes(filtered), lanes(d_moments)
    r_t = r_c = r_o = d_persistence = d_trend_variance = repeat(0.0)
    n_tt = n_tc = n_cc = n_to = n_co = n_oo = repeat(0.0)
    for t in range(len(given) - 1, -1, -1):
        precision, gain_t, gain_c = kept[t, s.PRECISION], kept[t, s.GAIN_T], kept[t, s.GAIN_C]
        gain_o = given[t, s.ONE_OFF_VARIANCE] * precision
        u = kept[t, s.INNOVATION] * precision - gain_t * r_t - gain_c * r_c - gain_o * r_o
        n_gain_t = n_tt * gain_t + n_tc * gain_c + n_to * gain_o
        n_gain_c = n_tc * gain_t + n_cc * gain_c + n_co * gain_o
        n_gain_o = n_to * gain_t + n_co * gain_c + n_oo * gain_o
        n_noise = precision + gain_t * n_gain_t + gain_c * n_gain_c + gain_o * n_gain_o
        d_one_off = u + r_o
        out[t, s.RESIDUAL] = 0.0 - u
        out[t, s.NOISE_VARIANCE] = 0.5 * (u * u - n_noise)
        out[t, s.ONE_OFF_VARIANCE] = 0.5 * (d_one_off * d_one_off - n_oo - n_noise) + n_gain_o

        r_t, r_c, r_o = r_t + u, r_c + u, 0.0 - u
        n_tt, n_cc = n_tt - 2.0 * n_gain_t + n_noise, n_cc - 2.0 * n_gain_c + n_noise
        n_tc = n_tc - n_gain_t - n_gain_c + n_noise
        n_to, n_co, n_oo = n_gain_t - n_noise, n_gain_c - n_noise, n_noise
        excess_c = r_c * r_c - n_cc
        out[t, s.CYCLE_MEAN], out[t, s.CYCLE_VARIANCE] = r_c, 0.5 * excess_c
        d_trend_variance += r_t * r_t - n_tt
        d_persistence += (
            r_c * kept[t, s.MEAN_C]
            + (r_c * r_t - n_tc) * kept[t, s.COV_TC]
            + excess_c * persistence * kept[t, s.COV_CC]
            + (r_c * r_o - n_co) * kept[t, s.COV_CO]
        )
        r_c, n_cc = persistence * r_c, persistence * persistence * n_cc
        n_tc, n_co = persistence * n_tc, persistence * n_co
    return total(d_persistence), total(d_trend_variance) / 2
