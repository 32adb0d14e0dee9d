"""The likelihood of eight countries with their trends, cycles and own one-offs integrated out.

    surprise[t] = trend[t] + cycle[t] + one_off[t] - one_off[t-1] + noise[t]

Every shock is normal with a known variance. The filter's state is (trend, cycle, last one-off),
written t, c and o in the names of its moments. The smoother (de Jong 1989; Koopman and Shephard
1992) gives the slope of the log-likelihood in every mean and variance.
"""

from numpy.typing import NDArray

from bayesgar._compiled import kernel
from bayesgar._lanes import lanes, log, repeat, total

MOMENTS = SURPRISE, NOISE_VARIANCE, CYCLE_VARIANCE, ONE_OFF_VARIANCE = range(4)
"""The columns of the filter's input, and of the smoother's slopes."""
FILTERED = PRECISION, ERROR, GAIN_T, GAIN_C, MEAN_C, COV_TC, COV_CC, COV_CO = range(8)
"""What the filter leaves for the smoother. The last four are as of the period before."""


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
        kept[t, MEAN_C], kept[t, COV_TC] = mean_c, cov_tc
        kept[t, COV_CC], kept[t, COV_CO] = cov_cc, cov_co
        mean_c = persistence * mean_c
        cov_tt += trend_variance
        cov_tc, cov_co = persistence * cov_tc, persistence * cov_co
        cov_cc = persistence * persistence * cov_cc + given[t, CYCLE_VARIANCE]

        with_t, with_c = cov_tt + cov_tc - cov_to, cov_tc + cov_cc - cov_co
        with_o = given[t, ONE_OFF_VARIANCE]
        variance = with_t + with_c + (cov_oo - cov_to - cov_co + with_o + given[t, NOISE_VARIANCE])
        precision, error = seen[t] / variance, given[t, SURPRISE] - mean_t - mean_c + mean_o
        gain_t, gain_c, gain_o = with_t * precision, with_c * precision, with_o * precision
        kept[t, PRECISION], kept[t, ERROR] = precision, error
        kept[t, GAIN_T], kept[t, GAIN_C] = gain_t, gain_c

        mean_t, mean_c, mean_o = mean_t + gain_t * error, mean_c + gain_c * error, gain_o * error
        cov_tt, cov_tc = cov_tt - gain_t * with_t, cov_tc - gain_t * with_c
        cov_cc, cov_oo = cov_cc - gain_c * with_c, with_o - gain_o * with_o
        cov_to, cov_co = 0.0 - gain_t * with_o, 0.0 - gain_c * with_o
        squares += error * error * precision
        determinant *= seen[t] * variance + (1.0 - seen[t])
        if t % 16 == 15:  # logarithms are slow
            squares, determinant = squares + log(determinant), repeat(1.0)
    return -total(squares + log(determinant)) / 2


@kernel
def smooth_block(
    moments: NDArray, filtered: NDArray, persistence: float, slopes: NDArray
) -> tuple[float, float]:
    """Fill in the slopes in `moments`, and return those in persistence and the trend's variance.

    `pull` is the slope in the state's mean, and `stiff` the curvature.
    """
    given, kept, slope = lanes(moments), lanes(filtered), lanes(slopes)
    pull_t = pull_c = pull_o = in_persistence = in_trend_variance = repeat(0.0)
    stiff_tt = stiff_tc = stiff_cc = stiff_to = stiff_co = stiff_oo = repeat(0.0)
    for t in range(len(given) - 1, -1, -1):
        precision, gain_t, gain_c = kept[t, PRECISION], kept[t, GAIN_T], kept[t, GAIN_C]
        gain_o = given[t, ONE_OFF_VARIANCE] * precision
        pull = kept[t, ERROR] * precision - gain_t * pull_t - gain_c * pull_c - gain_o * pull_o
        via_t = stiff_tt * gain_t + stiff_tc * gain_c + stiff_to * gain_o
        via_c = stiff_tc * gain_t + stiff_cc * gain_c + stiff_co * gain_o
        via_o = stiff_to * gain_t + stiff_co * gain_c + stiff_oo * gain_o
        stiff = precision + gain_t * via_t + gain_c * via_c + gain_o * via_o
        on_one_off = pull + pull_o
        slope[t, SURPRISE] = 0.0 - pull
        slope[t, NOISE_VARIANCE] = 0.5 * (pull * pull - stiff)
        slope[t, ONE_OFF_VARIANCE] = 0.5 * (on_one_off * on_one_off - stiff_oo - stiff) + via_o

        pull_t, pull_c, pull_o = pull_t + pull, pull_c + pull, 0.0 - pull
        stiff_tt, stiff_cc = stiff_tt - 2.0 * via_t + stiff, stiff_cc - 2.0 * via_c + stiff
        stiff_tc = stiff_tc - via_t - via_c + stiff
        stiff_to, stiff_co, stiff_oo = via_t - stiff, via_c - stiff, stiff
        on_cycle = pull_c * pull_c - stiff_cc
        slope[t, CYCLE_VARIANCE] = 0.5 * on_cycle
        in_trend_variance += pull_t * pull_t - stiff_tt
        in_persistence += (
            pull_c * kept[t, MEAN_C]
            + (pull_c * pull_t - stiff_tc) * kept[t, COV_TC]
            + on_cycle * persistence * kept[t, COV_CC]
            + (pull_c * pull_o - stiff_co) * kept[t, COV_CO]
        )
        pull_c, stiff_cc = persistence * pull_c, persistence * persistence * stiff_cc
        stiff_tc, stiff_co = persistence * stiff_tc, persistence * stiff_co
    return total(in_persistence), total(in_trend_variance) / 2
