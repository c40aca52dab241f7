"""The reranker's network, which has one hidden layer and scores a candidate from its inputs.

With z the inputs, the score is c·z + b·relu(A z + a). Training minimises the cross-entropy between
the softmax of a user's scores and that user's held-out hits, by Adam (Kingma and Ba, 2015).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.threads import run_blocks

_UNIT = 1 / 1024  # inputs are kept for training as int16 multiples of this, which halves the memory
_MEMBERS = 2  # networks that are trained apart, and averaged
_UNITS = 64  # in each one's hidden layer
_SAMPLED = 0.4  # the share of a user's candidates that training looks at
_LEAST_EPOCHS = 4
_BATCH = 32
_RATE = 0.01
_WARM_UP = 20


class Schedule(NamedTuple):
    """How long to train, and how much to regularise, where the examples are few."""

    least_steps: int  # few examples are passed over more often, to make up about this many
    most_epochs: int = 30
    few_lists: int = 300  # up to this many get the full weight decay and dropout
    dropout: float = 0.2


class LabelledLists(NamedTuple):
    """A sample of some users' candidates, with the weights of the hits among them."""

    inputs: np.ndarray  # (users, candidates, inputs), in `_UNIT`s
    sample_weights: np.ndarray  # (users, candidates): 1 / the chance of being sampled; 0 pads
    targets: np.ndarray  # (users, candidates)

    @classmethod
    def sampled(
        cls, inputs: np.ndarray, real: np.ndarray, targets: np.ndarray, draws: np.ndarray
    ) -> LabelledLists:
        """Sample negatives, for the users with a hit. Hits and the first candidates always stay.

        The sampled ones get importance weights in the softmax. `draws` are uniform, from 0 to 1.
        """
        size = max(min(real.shape[1], 40), round(_SAMPLED * real.shape[1]))
        sure = (targets > 0) | (np.arange(real.shape[1]) < size // 3)
        users = np.flatnonzero(targets.any(axis=1))[:, None]
        at = users, np.argsort(np.where(real, draws + ~sure, 2)[users[:, 0]])[:, :size]
        others, drawn = (real & ~sure)[users[:, 0]], (real & ~sure)[at]
        each = others.sum(axis=1, keepdims=True) / np.maximum(drawn.sum(axis=1, keepdims=True), 1)
        sample_weights = np.where(drawn, each, real[at]).astype(np.float32)
        kept = np.rint(np.clip(inputs[at], -31, 31) / _UNIT).astype(np.int16)
        return cls(kept, sample_weights, targets[at].astype(np.float32))


@dataclass(frozen=True, eq=False)
class Network:
    hidden: np.ndarray = stored.array(np.float32, "units", "inputs")  # A
    offsets: np.ndarray = stored.array(np.float32, "units")  # a
    output: np.ndarray = stored.array(np.float32, "units")  # b
    direct: np.ndarray = stored.array(np.float32, "inputs")  # c

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.hidden, self.offsets, self.output, self.direct))

    @classmethod
    def untrained(cls, inputs: int) -> Network:
        """Return the network that passes on its first input, the first stage's score."""
        none = np.zeros(0, np.float32)
        return cls(none.reshape(0, inputs), none, none, np.eye(1, inputs, dtype=np.float32)[0])

    def scores(self, inputs: np.ndarray) -> np.ndarray:
        """Score inputs of shape (users, candidates, inputs)."""
        z = inputs.reshape(-1, inputs.shape[2])
        return (self._hidden_layer(z) @ self.output + z @ self.direct).reshape(inputs.shape[:2])

    def gradient(
        self, inputs: np.ndarray, sample_weights: np.ndarray, targets: np.ndarray
    ) -> Network:
        """Return the gradient of the softmax cross-entropy, with importance-weighted negatives."""
        z = inputs.reshape(-1, inputs.shape[2])
        units = self._hidden_layer(z)
        scores = (units @ self.output + z @ self.direct).reshape(targets.shape)
        scores[sample_weights == 0] = -np.inf
        shares = sample_weights * np.exp(scores - scores.max(axis=1, keepdims=True))
        shares *= (targets.sum(axis=1) / shares.sum(axis=1))[:, None]
        errors = (shares - targets).ravel()
        output = errors @ units
        active = np.greater(units, 0, out=units)
        offsets = errors @ active * self.output
        active *= errors[:, None]
        return Network(active.T @ z * self.output[:, None], offsets, output, errors @ z)

    def _hidden_layer(self, z: np.ndarray) -> np.ndarray:
        units = z @ self.hidden.T
        units += self.offsets
        return np.maximum(units, 0, out=units)


def train_network(examples: LabelledLists, schedule: Schedule, rng: np.random.Generator) -> Network:
    """Return the mean of a few networks, as one wider network that takes the inputs as they are."""
    every = max(1, len(examples.inputs) // 1000)
    sample = examples.inputs[::every][examples.sample_weights[::every] > 0] * _UNIT
    centre, spread = sample.mean(axis=0), sample.std(axis=0) + 0.01
    # An input that never varied was never learnt from, and must not count when it does vary.
    scale = np.where(np.ptp(sample, axis=0) > 0, 1 / spread, 0).astype(np.float32)
    shift, streams = (centre * scale).astype(np.float32), rng.spawn(_MEMBERS)
    members = run_blocks(
        lambda at, _: _train_member(examples, scale, shift, schedule, streams[at]),
        [(at, at + 1) for at in range(_MEMBERS)],
    )
    hidden, offsets, output, direct = zip(*members, strict=True)
    return Network(
        np.vstack(hidden) * scale,
        np.hstack(offsets) - np.vstack(hidden) @ shift,
        np.hstack(output) / _MEMBERS,
        np.mean(direct, axis=0) * scale,
    )


def _train_member(
    examples: LabelledLists,
    scale: np.ndarray,
    shift: np.ndarray,
    schedule: Schedule,
    rng: np.random.Generator,
) -> Network:
    """Train one network on the standardised inputs ``z · scale − shift``."""
    count, _, inputs = examples.inputs.shape
    weights = Network(
        rng.standard_normal((_UNITS, inputs), np.float32) * inputs**-0.5,
        np.zeros(_UNITS, np.float32),
        0.05 * rng.standard_normal(_UNITS, np.float32),
        Network.untrained(inputs).direct,
    )
    epochs = round(schedule.least_steps * _BATCH / count)
    epochs = int(np.clip(epochs, _LEAST_EPOCHS, schedule.most_epochs))
    # Few examples need more weight decay and dropout, to keep their many passes from harm.
    decay = min(1.0, max(0.05, schedule.few_lists / count))
    dropout = schedule.dropout * decay

    means, squares = ([np.zeros_like(part) for part in weights] for _ in range(2))
    order = np.concatenate([rng.permutation(count) for _ in range(epochs)])
    steps = -(-len(order) // _BATCH)
    for step in range(steps):
        batch = order[step * _BATCH : (step + 1) * _BATCH]
        kept = (rng.random((len(batch), 1, inputs)) >= dropout) / np.float32(1 - dropout)
        z = examples.inputs[batch] * (kept * scale * _UNIT)
        z -= kept * shift
        gradients = weights.gradient(z, examples.sample_weights[batch], examples.targets[batch])
        rate = _RATE * min(1, (step + 1) / _WARM_UP) * (1 - step / steps)
        for part, gradient, mean, square in zip(weights, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            part -= rate * (
                mean / (np.sqrt(square / (1 - 0.99 ** (step + 1))) + 1e-3) + decay * part
            )
    return weights
