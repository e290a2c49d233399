"""Latent class models, checked by their algebra. docs/audit-method.md says how."""

from bugsgen.audit.context import Context
from bugsgen.audit.latent import comments, reporting
from bugsgen.audit.latent.case_slips import best_recovery
from bugsgen.audit.latent.conventions import Conventions
from bugsgen.audit.latent.describe import Describer
from bugsgen.audit.latent.recovery import Recovery
from bugsgen.audit.latent.structure import Structure
from bugsgen.language.graph import Graph

__all__ = ["Structure", "check", "recover"]


def recover(graph: Graph, *, every: bool = False) -> Structure | None:
    """The latent class model that a listing is meant to be, or None if no table of it has the usual form.

    With `every`, all the instances of each likelihood statement are described, and not only the first.
    """
    recovery = Recovery(graph, every=every)
    return Describer(recovery).structure() if recovery.roles.sheets else None


def check(ctx: Context) -> None:
    """Report what departs from that model, and say what was and was not checked."""
    recovery = best_recovery(ctx)
    conventions = Conventions(recovery)
    ctx.latent_class = bool(recovery.roles.sheets or recovery.unread)
    faults = [*recovery.faults, *reporting.unsound_tables(recovery), *comments.faults(recovery.survey.graph)]
    if recovery.roles.sheets:
        faults += conventions.faults()
        ctx.structure = Describer(recovery).structure()
    reporting.report(ctx, faults)
    reporting.account(ctx, recovery, unknown_priors=conventions.unknown_priors)
