"""Why a model errs by more than noise explains, and the key that helps."""

from locsymp.evaluation.volume import volume_change
from locsymp.models.composition import Composition
from locsymp.search.candidates import Candidates
from locsymp.search.predictor import Predictor
from locsymp.search.residuals import RECURS

FEW_PAIRS = 5  # for each variable squared
MUCH = 0.3  # of the moves
ALWAYS_RECURS = 0.95
TOO_FEW = "Likely there are too few data. Add trajectories that cover the motion, or lower data.validation."


def likely_cause(candidates: Candidates, predictor: Predictor, fits_training: bool) -> str:
    task, network, residuals = candidates.task, predictor.network, predictor.residuals
    is_jumpy = task.is_map and not residuals.is_smooth
    if len(task.train) < FEW_PAIRS * task.n**2 or (fits_training and not is_jumpy):
        return TOO_FEW
    if is_jumpy and (residuals.unexplained > MUCH or residuals.recurrence > RECURS):
        return (
            "Likely the step is too coarse: the states jump about as far as they spread. Record more often "
            "(a lower data.tau for equations), add data, or declare periodic columns with data.angles."
        )
    had_no_choice = not (candidates.allows("friction") and isinstance(network, Composition))
    if network.preserves_volume and had_no_choice and volume_change(task.data):
        return "Likely the data do not keep volume. Use model=auto, and leave model.friction at null."
    positions = " If the columns are positions, set data.positions_only=true." * (task.mechanics is None)
    if residuals.unexplained > MUCH and residuals.is_smooth and residuals.recurrence < ALWAYS_RECURS:
        return (
            "Likely the state is incomplete: the motion is smooth, but a state does not tell where it "
            f"goes. Add the missing variable to data.state.{positions}"
        )
    if residuals.recurrence > RECURS:
        return (
            "Likely the model is at fault, not the data: it errs alike whenever they return to a state. "
            f"Allow more recipe.seconds, use model=auto, or give terms of the law in model.terms.{positions}"
        )
    if residuals.differ_by_trajectory:
        return (
            "Likely an unrecorded parameter differs between trajectories. Make it a column of "
            f"data.inputs.{positions}"
        )
    return (
        "Likely an unrecorded input or variable acts on the state. Give it as a column in data.inputs or "
        f"data.state, or if it repeats in time, give its data.period.{positions}"
        + " Lone pairs cannot tell that from strong noise; longer trajectories can."
        * task.has_lone_pairs
    )
