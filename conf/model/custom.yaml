# A network of your own: a torch.nn.Module with forward(y, h). See docs/lightning.md.
name: custom
_target_: null # its class, as module.Class. It is called with n and the keys that you add, as in +model.width=7
