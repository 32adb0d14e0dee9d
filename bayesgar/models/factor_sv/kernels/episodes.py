"""The world's episodes: their state, impulses, delays and rebounds, and the severity they give."""

import math
from typing import Any

import numpy as np

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import exp, log, repeat, sqrt, tiles, total
from bayesgar.models.factor_sv.kernels import layout as s
from bayesgar.models.factor_sv.kernels.layout import Position, Workspace
from bayesgar.models.factor_sv.parameters import DELAY_SPREAD, Prior, varied

STRETCH = 0.25
"""The data pin the state down in an episode, so there it moves by this share of its coordinate."""
_MEAN_SLOPE, _BEND, _KNEE = (1 + STRETCH) / 2, (1 - STRETCH) / 2, -0.8
_varied = kernel(varied)


def state_coordinate(excess: Any) -> Any:
    """From the state's excess over the threshold: the reverse of `_excess`."""
    x = excess - _KNEE
    return (_MEAN_SLOPE * x + _BEND * np.sqrt(x * x + STRETCH)) / STRETCH


@kernel
def _excess(z: Any) -> tuple[Any, Any, Any]:
    """A hyperbola whose derivative falls from one to `STRETCH`, and its first two derivatives."""
    root = sqrt(z * z + 1.0)
    inverse = 1.0 / root
    excess = _KNEE + _MEAN_SLOPE * z - _BEND * root
    return excess, _MEAN_SLOPE - _BEND * z * inverse, -_BEND * inverse * inverse * inverse


@kernel
def episodes_forward(at: Position, prior: Prior, periods: int, work: Workspace) -> float:
    """Fill in their rows of `work.world`. Returns the log density of their coordinates."""
    p, path, z = work.parameters.view(s.PARAMETERS)[0], tiles(work.world), tiles(at.world)
    logs, jacobian = repeat(0.0), repeat(1.0)
    for n in range(z.shape[1]):
        excess, derivative, _ = _excess(z[s.WORLD_STATE, n])
        path[s.WORLD_STATE, n] = excess + p.episode_threshold
        path[s.IMPULSE, n] = 1.0 / (1.0 + exp(excess * (-1 / prior.episode_onset)))
        delay, rebound = z[s.DELAY, n], z[s.REBOUND, n]
        path[s.DELAY, n] = _varied(prior.episode_delay, exp(DELAY_SPREAD * delay))
        path[s.REBOUND, n] = _varied(p.reversal, exp(prior.reversal_spread * rebound))
        logs -= 0.5 * (delay * delay + rebound * rebound)
        jacobian *= derivative * (1 / _MEAN_SLOPE)  # one at zero, where the padding stands
        if n % 64 == 63:  # logarithms are slow
            logs, jacobian = logs + log(jacobian), repeat(1.0)

    world, phi, decay = work.world, p.episode_persistence, p.episode_decay
    carried = squares = 0.0
    for t in range(periods):
        later = world[s.DELAY, t] * world[s.IMPULSE, t]
        severity = world[s.SEVERITY, t] = carried + (world[s.IMPULSE, t] - later)
        carried = later + decay * severity
    for t in range(1, periods):
        squares += (world[s.WORLD_STATE, t] - phi * world[s.WORLD_STATE, t - 1]) ** 2
    squares = world[s.WORLD_STATE, 0] ** 2 + squares / (1 - phi**2)
    return total(logs + log(jacobian)) - (squares + (periods - 1) * math.log(1 - phi**2)) / 2


@kernel
def episodes_backward(
    at: Position, prior: Prior, periods: int, work: Workspace, gradient: Position
) -> None:
    """The rows of the state and the rebound come in as derivatives in severity and that share."""
    p, d = work.parameters.view(s.PARAMETERS)[0], work.d_parameters.view(s.PARAMETERS)[0]
    world, rows, decay = work.world, gradient.world, p.episode_decay
    d_next = d_decay = 0.0
    for t in range(periods - 1, -1, -1):
        d_severity, d_decay = (
            rows[s.WORLD_STATE, t] + decay * d_next,
            d_decay + d_next * world[s.SEVERITY, t],
        )
        impulse, d_later = world[s.IMPULSE, t], d_next - d_severity
        d_impulse = d_severity + world[s.DELAY, t] * d_later
        rows[s.WORLD_STATE, t] = d_impulse * impulse * (1 - impulse) * (1 / prior.episode_onset)
        rows[s.DELAY, t], d_next = d_later * impulse, d_severity
    d.episode_decay = d_decay
    _state_backward(periods, work, gradient)

    path, z, dz, d_reversal = tiles(world), tiles(at.world), tiles(rows), repeat(0.0)
    for n in range(z.shape[1]):
        _, first, second = _excess(z[s.WORLD_STATE, n])
        dz[s.WORLD_STATE, n] = dz[s.WORLD_STATE, n] * first + second / first
        d_logit = dz[s.DELAY, n] * path[s.DELAY, n] * (1.0 - path[s.DELAY, n])
        dz[s.DELAY, n] = DELAY_SPREAD * d_logit - z[s.DELAY, n]
        d_logit = dz[s.REBOUND, n] * path[s.REBOUND, n] * (1.0 - path[s.REBOUND, n])
        dz[s.REBOUND, n] = prior.reversal_spread * d_logit - z[s.REBOUND, n]
        d_reversal += d_logit
    d.reversal = total(d_reversal) / (p.reversal * (1 - p.reversal))


@kernel
def _state_backward(periods: int, work: Workspace, gradient: Position) -> None:
    """Add the gradient of the state's prior, a standard normal autoregression."""
    p, d = work.parameters.view(s.PARAMETERS)[0], work.d_parameters.view(s.PARAMETERS)[0]
    state, d_state, phi = (
        work.world[s.WORLD_STATE],
        gradient.world[s.WORLD_STATE],
        p.episode_persistence,
    )
    precision, scores, d_phi, last = 1 / (1 - phi**2), 0.0, 0.0, state[0]
    for t in range(1, periods):
        score = (state[t] - phi * state[t - 1]) * precision
        d_state[t - 1] += phi * score - last
        scores, d_phi, last = scores + score, d_phi + score * (state[t - 1] - phi * score), score
    d_state[periods - 1] -= last
    d.episode_threshold = -state[0] - (1 - phi) * scores
    d.episode_persistence = d_phi + (periods - 1) * phi * precision
