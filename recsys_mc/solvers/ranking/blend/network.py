"""The mix: a network with one hidden layer, which scores a candidate from its inputs.

With z the inputs, the score is c·z + b·relu(A z + a). Training minimises the cross-entropy between
the softmax of a user's scores and that user's held-out hits, by Adam (Kingma and Ba, 2015).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from recsys_mc.compute.threads import run_blocks

UNIT = 1 / 1024  # inputs are kept for training as int16 multiples of this, which halves the memory
_MEMBERS = 2  # networks that are trained apart, and averaged
_HIDDEN = 32
_BATCH = 32
_EPOCHS = 4
_RATE = 0.01
_DECAY = 0.05
_WARM_UP = 20


class Examples(NamedTuple):
    """Users' candidates: their `inputs`, which of them are `real`, and the weights of the hits."""

    inputs: np.ndarray  # (users, inputs, candidates)
    real: np.ndarray  # (users, candidates)
    targets: np.ndarray  # (users, candidates)


class Network(NamedTuple):
    hidden: np.ndarray  # A, of shape (units, inputs)
    offsets: np.ndarray  # a
    output: np.ndarray  # b
    direct: np.ndarray  # c

    @classmethod
    def untrained(cls, inputs: int) -> Network:
        """Return the network that passes on its first input, the first stage's score."""
        none = np.zeros(0, np.float32)
        return cls(none.reshape(0, inputs), none, none, np.eye(1, inputs, dtype=np.float32)[0])

    def units(self, inputs: np.ndarray) -> np.ndarray:
        units = self.hidden @ inputs
        units += self.offsets[:, None]
        return np.maximum(units, 0, out=units)

    def scores(self, inputs: np.ndarray) -> np.ndarray:
        return self.output @ self.units(inputs) + self.direct @ inputs

    def gradient(self, inputs: np.ndarray, real: np.ndarray, targets: np.ndarray) -> Network:
        """Return the gradient of −Σ targets · log softmax(scores)."""
        units = self.units(inputs)
        scores = np.where(real, self.output @ units + self.direct @ inputs, -np.inf)
        shares = np.exp(scores - scores.max(1, keepdims=True))
        shares *= (targets.sum(1) / shares.sum(1))[:, None]
        errors = (shares - targets)[:, :, None]
        output = (units @ errors).sum(0)[:, 0]
        active = np.greater(units, 0, out=units)
        weighted = inputs.transpose(0, 2, 1) * errors
        return Network(
            (active @ weighted).sum(0) * self.output[:, None],
            (active @ errors).sum(0)[:, 0] * self.output,
            output,
            (inputs @ errors).sum(0)[:, 0],
        )


def train_network(examples: Examples, rng: np.random.Generator) -> Network:
    """Return the mean of a few networks, as one wider network that takes the inputs as they are."""
    every = max(1, len(examples.real) // 1000)
    sample = examples.inputs[::every].transpose(1, 0, 2)[:, examples.real[::every]] * UNIT
    centre, spread = sample.mean(1).astype(np.float32), sample.std(1).astype(np.float32) + 0.01
    streams = rng.spawn(_MEMBERS)
    members = run_blocks(
        lambda at, _: _descend(examples, centre, spread, streams[at]),
        [(at, at + 1) for at in range(_MEMBERS)],
    )
    hidden, offsets, output, direct = zip(*members, strict=True)
    return Network(
        np.vstack(hidden),
        np.hstack(offsets),
        np.hstack(output) / _MEMBERS,
        np.mean(direct, axis=0),
    )


def _descend(
    examples: Examples, centre: np.ndarray, spread: np.ndarray, rng: np.random.Generator
) -> Network:
    """Train one network on standardised inputs. The standardising is done to its weights."""
    count, inputs, _ = examples.inputs.shape
    weights = Network(
        rng.standard_normal((_HIDDEN, inputs), np.float32) * inputs**-0.5,
        np.zeros(_HIDDEN, np.float32),
        (0.05 * rng.standard_normal(_HIDDEN)).astype(np.float32),
        Network.untrained(inputs).direct,
    )

    def plain(unit: float) -> Network:
        hidden = weights.hidden / spread
        offsets = weights.offsets - hidden @ centre
        return Network(hidden * unit, offsets, weights.output, weights.direct / spread * unit)

    means, squares = ([np.zeros_like(part) for part in weights] for _ in range(2))
    order = np.concatenate([rng.permutation(count) for _ in range(_EPOCHS)])
    steps = -(-len(order) // _BATCH)
    for step in range(steps):
        batch = order[step * _BATCH : (step + 1) * _BATCH]
        given = examples.inputs[batch].astype(np.float32)
        raw = plain(UNIT).gradient(given, examples.real[batch], examples.targets[batch])
        slopes = raw._replace(
            hidden=(raw.hidden * UNIT - np.outer(raw.offsets, centre)) / spread,
            direct=raw.direct * UNIT / spread,  # a user's errors sum to 0, so the centre drops out
        )
        rate = _RATE * min(1, (step + 1) / _WARM_UP) * (1 - step / steps)
        for part, slope, mean, square in zip(weights, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            part -= rate * (
                mean / (np.sqrt(square / (1 - 0.99 ** (step + 1))) + 1e-3) + _DECAY * part
            )
    return plain(1)
