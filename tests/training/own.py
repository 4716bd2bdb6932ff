"""What a user might write and name by `_target_`."""

from typing import ClassVar

import torch
from lightning import Callback
from torch import nn


class Net(nn.Module):
    def __init__(self, n, width=5, dropout=0.0):
        super().__init__()
        self.field = nn.Sequential(nn.Linear(n, width), nn.Tanh(), nn.Dropout(dropout), nn.Linear(width, n))

    def forward(self, y, h):
        return y + h * self.field(y)


class Pushed(nn.Module):
    def __init__(self, n, conditions):
        super().__init__()
        self.field = nn.Linear(n + conditions, n)

    def forward(self, y, h, u):
        return y + h * self.field(torch.cat([y, u], dim=1))


class Branching(Net):
    def forward(self, y, h):
        return super().forward(y, h) if y.sum() > -100 else y


class Watcher(Callback):
    """Compares each val_loss with that of the weights which it is shown, and stops after `blocks`."""

    seen: ClassVar[list] = []

    def __init__(self, blocks):
        self.blocks = blocks
        self.seen.clear()

    def on_validation_end(self, trainer, module):
        y, h, ends = next(iter(trainer.val_dataloaders))
        loss = (module(y, h) - ends).square().sum(1).mean()
        self.seen.append((float(trainer.callback_metrics["val_loss"]), float(loss)))
        trainer.should_stop = len(self.seen) == self.blocks


class Meddler(Callback):
    @torch.no_grad()
    def on_train_epoch_end(self, trainer, module):
        next(module.parameters()).zero_()
