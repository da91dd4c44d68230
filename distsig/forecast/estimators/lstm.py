"""A recurrent network on windows of raw returns."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.preprocessing import StandardScaler
from sklearn.utils import check_random_state

from distsig.core.arrays import Floats
from distsig.forecast.estimators.base import Standardised, require

_PREDICTED_AT_ONCE = 1024


@contextmanager
def _torch_on_one_thread() -> Iterator[Any]:
    """The order of a sum, and so the whole descent, depends on the number of threads."""
    require("torch")
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield torch
    finally:
        torch.set_num_threads(threads)


class LSTM(Standardised):
    """One LSTM layer and a linear read-out, trained by Adam on squared errors. Needs `torch`.

    A row of `X` is a sequence, oldest first. All its values are standardised alike.
    """

    def __init__(
        self,
        *,
        hidden_size: int = 32,
        epochs: int = 50,
        batch_size: int = 32,
        learning_rate: float = 1e-3,
        random_state: int | None = None,
    ) -> None:
        self.hidden_size, self.epochs, self.batch_size = hidden_size, epochs, batch_size
        self.learning_rate, self.random_state = learning_rate, random_state

    def _scaler(self, X: Floats) -> Any:
        return StandardScaler().fit(X.reshape(-1, 1))

    def _fit(self, X: Floats, y: Floats) -> None:
        random, size = check_random_state(self.random_state), self.hidden_size
        with _torch_on_one_thread() as torch, torch.enable_grad():
            # Torch's own initial law, but not its generator, which all threads share.
            layers = torch.nn.LSTM(1, size, batch_first=True, device="meta")
            parts = [layers, torch.nn.Linear(size, 1, device="meta")]
            self.network_ = torch.nn.ModuleList(parts).float().to_empty(device="cpu")
            for weights in self.network_.parameters():
                weights.data[:] = torch.tensor(random.uniform(-1, 1, weights.shape) / size**0.5)
            optimiser = torch.optim.Adam(self.network_.parameters(), lr=self.learning_rate)
            inputs, targets = (torch.tensor(each, dtype=torch.float32) for each in (X, y))
            for _ in range(self.epochs):
                for batch in torch.tensor(random.permutation(len(y))).split(self.batch_size):
                    optimiser.zero_grad()
                    (self._forward(inputs[batch]) - targets[batch]).square().mean().backward()
                    optimiser.step()
            # In single precision a forecast would vary with the rows beside it.
            self.network_.double()

    def _forward(self, sequences: Any) -> Any:
        layers, read_out = self.network_
        return read_out(layers(sequences[:, :, None])[0][:, -1])[:, 0]

    def _predict(self, X: Floats) -> Any:
        with _torch_on_one_thread() as torch, torch.no_grad():
            batches = torch.tensor(X).split(_PREDICTED_AT_ONCE)
            return np.concatenate([self._forward(batch).numpy() for batch in batches])
