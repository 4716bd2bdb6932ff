"""The progress of `locsymp.fit`, for someone who is watching."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

PATIENCE = 3.0  # seconds before the bar appears


@contextmanager
def progress_bar() -> Iterator[Callable[[float, float], None] | None]:
    """Yields what takes the share that is done and the loss, unless the output is a file or a pipe."""
    is_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    if not (is_notebook or (sys.stderr and sys.stderr.isatty())):
        yield None
        return
    layout = "Fitting {percentage:3.0f} % |{bar:24}| {elapsed}{postfix}"
    with tqdm(total=1.0, delay=PATIENCE, leave=False, miniters=0, bar_format=layout) as bar:

        def show(fraction: float, loss: float) -> None:
            bar.set_postfix_str(f"loss {loss:.2e}", refresh=False)
            bar.update(max(fraction - bar.n, 0))

        yield show
