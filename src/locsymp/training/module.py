"""A network as a LightningModule."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self, cast

import torch
from lightning import LightningModule
from torch import Tensor, nn
from torch.optim.lr_scheduler import ReduceLROnPlateau

from locsymp.backends.columns import orders, reordered
from locsymp.backends.device import refuse_apple
from locsymp.backends.start import drive_for, forget_fit, refuse_driven_formulas, refuse_other_drive
from locsymp.backends.trainee import model_of, refuse_positions_only, refuse_varying_steps
from locsymp.data.dataset import Dataset
from locsymp.errors import InputError, one_of, positive_number
from locsymp.models.drive import Drive
from locsymp.models.model import Model
from locsymp.models.storage import OwnNetwork, decode, encode, snapshot
from locsymp.networks.catalogue import NETWORKS
from locsymp.networks.custom import CustomNetwork
from locsymp.networks.flow import Flow
from locsymp.training.checkpoints import FORMAT_VERSION, read_checkpoint

LEARNING_RATE = 1e-2


class FlowModule(LightningModule):
    """Trains `network` on batches (y, h, y_next), and logs `train_loss` and `val_loss`.

    `network` is one of locsymp's, or any nn.Module whose forward(y, h) takes y (B, n) and h (B, 1). Or it is
    a trained model, of which a copy goes on. The loss is the squared error, summed over the variables and
    averaged over the pairs. The optimiser is Adam at 1e-2, unless `optimizer` makes another from the
    parameters.
    `scheduler` makes a scheduler from the optimiser, which steps after each `interval`: epoch or step.
    """

    _copies_a_model = True
    _orders: tuple[list[int], list[int]] | None = None  # where a batch has the model's variables and inputs

    def __init__(
        self,
        network: nn.Module,
        learning_rate: float | None = None,
        optimizer: Callable[..., torch.optim.Optimizer] | None = None,
        scheduler: Callable[..., Any] | None = None,
        interval: str = "epoch",
    ) -> None:
        super().__init__()
        if not isinstance(network, nn.Module) or next(network.parameters(), None) is None:
            raise InputError(f"FlowModule takes a torch.nn.Module with parameters, but got {network!r}.")
        if isinstance(network, Model):
            network = copy.deepcopy(network) if self._copies_a_model else network
            if not any(each.requires_grad for each in network.parameters()):
                network.requires_grad_().train()  # a trained model comes frozen
        self.network = network
        self.make_optimizer, self.make_scheduler = optimizer or torch.optim.Adam, scheduler
        self.interval = one_of("interval", interval, ["epoch", "step"])
        if learning_rate is not None or optimizer is None:
            rate = LEARNING_RATE if learning_rate is None else learning_rate
            self.hparams["learning_rate"] = positive_number("learning_rate", rate)
        # The network with what is known of its data. In a tuple, or torch would list its weights twice.
        self._described: tuple[Model, ...] = ()
        if isinstance(network, Model):
            self._described = (network,)
        elif type(network) in NETWORKS.values():
            self._described = (Model(network),)  # type: ignore[arg-type]

    def forward(self, y: Any, h: Any = None, **drive: Any) -> Any:
        """`drive` is `inputs` and `start_time`, as a model takes them."""
        n = torch.as_tensor(y).shape[-1]
        known = self._description(n)
        if known.network.conditions and not isinstance(self.network, Model):
            states, step = known.network._arguments(y, known.tau if h is None else h)
            conditions = known._drive(states, step[None], drive.get("inputs"), drive.get("start_time", 0.0))
            h, drive = step, {"inputs": cast(Tensor, conditions)[0]}
        return self._flow(n)(y, known.tau if h is None else h, **drive)

    def model(self) -> Model:
        """A copy of the network as it is now, in float64, to roll out and to save."""
        if not self._described:
            raise InputError("The module has seen no data yet, so its dimension is unknown. Fit it first.")
        return snapshot(self._described[0])

    def setup(self, stage: str) -> None:
        refuse_apple(self.trainer.strategy.root_device.type)
        datamodule, self._orders = self.trainer.datamodule, None  # type: ignore[attr-defined]
        for model in self._described:
            refuse_driven_formulas(model)
            if stage == "fit":
                forget_fit(model)
        if isinstance(data := getattr(datamodule, "data", None), Dataset):
            self._join(datamodule, data, stage == "fit")

    def _join(self, datamodule: Any, data: Dataset, is_fitting: bool) -> None:
        refuse_positions_only(data, "A FlowModule")
        known = self._description(data.n, Drive.of(data).condition_count)
        refuse_varying_steps(known.network, data)
        if known.coverage is None and known.drive == Drive.nameless(known.network.conditions):
            known.drive = drive_for(known.network, data)
        refuse_other_drive(known, data, "The model")
        state, inputs = orders(data, known.names if known.tau else (), known.input_names)
        if (joined := reordered(data, state, inputs)) is not data:
            self._orders = state, inputs
        drive = known.drive.holding(joined.hold)
        datamodule.hold = [drive.inputs[inputs.index(column)].is_held for column in sorted(inputs)]
        if is_fitting:
            self._described = (
                model_of(known.network, known.scaling, replace(joined, angles=known.angles), drive=drive),
            )

    def configure_optimizers(self) -> Any:
        rate = {"lr": self.hparams["learning_rate"]} if "learning_rate" in self.hparams else {}
        optimizer = self.make_optimizer(self.parameters(), **rate)
        if self.make_scheduler is None:
            return optimizer
        schedule = {"scheduler": self.make_scheduler(optimizer), "interval": self.interval}
        if isinstance(schedule["scheduler"], ReduceLROnPlateau):
            every = self.trainer.check_val_every_n_epoch or 1
            schedule |= {"monitor": "val_loss", "interval": "epoch", "frequency": every}
        return {"optimizer": optimizer, "lr_scheduler": schedule}

    def training_step(self, batch: Any, batch_index: int) -> Tensor | None:
        errors = self._logged_errors("train_loss", batch)
        errors = errors[..., self._orders[0]] if self._orders else errors
        # A model's own units weigh its variables alike, and keep the gradients above Adam's epsilon.
        return _loss(errors / self.network.scale if isinstance(self.network, Model) else errors)

    def validation_step(self, batch: Any, batch_index: int) -> None:
        self._logged_errors("val_loss", batch)

    def test_step(self, batch: Any, batch_index: int) -> None:
        self._logged_errors("test_loss", batch)

    def predict_step(self, batch: Any, batch_index: int = 0, dataloader_idx: int = 0) -> Tensor:
        """The states one step after those of the batch, which need not end with y_next."""
        drive = self._described[0].drive if self._described else Drive()
        if not isinstance(batch, list | tuple) or len(batch) - bool(drive.size) not in (2, 3):
            raise InputError(
                "A batch must be (y, h, y_next): states (B, n), steps (B,) and states (B, n). "
                "For a network with conditions it is (y, h, u, y_next)."
            )
        y, h = (each.to(next(self.parameters()).dtype) for each in batch[:2])
        flow, (state, inputs) = self._flow(y.shape[-1]), self._orders or ([], [])
        y = y[..., state] if state else y
        if drive.size:
            if batch[2].shape != (*y.shape[:-1], drive.size):
                raise InputError(f"u in a batch (y, h, u, y_next) must have the shape (B, {drive.size}).")
            middles = batch[2][..., [*inputs, *range(len(inputs), drive.size)]]
            y = torch.cat([y, drive.conditions(middles).to(y.dtype)], dim=-1)
        ends = flow._advance(y, h.reshape(*y.shape[:-1], 1))
        return ends[..., [state.index(column) for column in sorted(state)]] if state else ends

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["locsymp"] = {
            "format_version": FORMAT_VERSION,
            "is_bare": not isinstance(self.network, Model),
        }
        for model in self._described:
            checkpoint["locsymp"]["model"] = torch.frombuffer(bytearray(encode(model)), dtype=torch.uint8)

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls,
        checkpoint_path: Any,
        map_location: Any = None,
        *,
        network: OwnNetwork = None,
        strict: bool = True,
        weights_only: bool = True,
        **options: Any,
    ) -> Self:
        """The module of any checkpoint of a FlowModule or of a run, on the CPU or at `map_location`.

        Nothing that the file names is imported or run, whatever `weights_only` says. So for a network of
        your own, `network` is its class or an instance. `options` go to the constructor.
        """
        checkpoint = read_checkpoint(checkpoint_path)
        ours, weights = checkpoint["locsymp"], checkpoint["state_dict"]
        if "model" not in ours:
            raise InputError(
                f"{checkpoint_path} holds no network. Finish its run, and load that run's model file."
            )
        is_ours = type(network) in NETWORKS.values()
        model = decode(ours["model"].numpy().tobytes(), checkpoint_path, None if is_ours else network)
        trained: nn.Module = model.requires_grad_().train()
        if ours["is_bare"]:
            trained = (
                network if isinstance(network, nn.Module) else getattr(model.network, "module", model.network)
            )
            # Loading into another precision would round the weights, or fail on the user's own tensors.
            trained.to(next(each.dtype for each in weights.values() if each.is_floating_point()))
        taken = inspect.signature(cls).parameters
        saved = {key: value for key, value in checkpoint.get("hyper_parameters", {}).items() if key in taken}
        if "optimizer" in options:
            saved.pop("learning_rate", None)
        module = cls(trained, **saved | options)
        if ours["is_bare"]:
            model.network = module._description(model.n, model.network.conditions).network
            module._described = (model,)
        module.on_load_checkpoint(checkpoint)
        try:
            module.load_state_dict(weights, strict)
        except RuntimeError as error:
            raise InputError(f"The weights of {checkpoint_path} do not fit the network: {error}") from error
        return module.to(map_location) if isinstance(map_location, str | torch.device) else module

    def _logged_errors(self, name: str, batch: Any) -> Tensor:
        predicted = self.predict_step(batch)
        if batch[-1].shape != predicted.shape:
            raise InputError(f"A batch must end with the next states, of the shape {tuple(predicted.shape)}.")
        errors = predicted - batch[-1].to(predicted.dtype)
        loss = _loss(errors.detach())
        self.log(
            name, loss, prog_bar=True, on_step=False, on_epoch=True, sync_dist=True, batch_size=len(errors)
        )
        return errors

    def _flow(self, n: int) -> Flow:
        described = self._description(n)
        return self.network if isinstance(self.network, Model) else described.network

    def _description(self, n: int, conditions: int = 0) -> Model:
        """A network from outside learns its dimension from the first data."""
        if not self._described:
            settings = {"conditions": conditions} if conditions else {}
            self._described = (Model(CustomNetwork(self.network, n, settings)),)
        if self._described[0].n != n:
            raise InputError(
                f"The data have the dimension {n}, but the network has {self._described[0].n}. "
                f"Build the network with n={n}."
            )
        return self._described[0]


def _loss(errors: Tensor) -> Tensor:
    return errors.square().sum(-1).mean()
