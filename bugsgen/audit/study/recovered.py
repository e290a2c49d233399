"""One model of a file, as it is written and as the audit repairs it."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property, partial

from bugsgen.audit import latent
from bugsgen.audit.context import Context
from bugsgen.audit.driver import Examined, examine
from bugsgen.audit.findings import Finding
from bugsgen.audit.latent.structure import Structure
from bugsgen.audit.listing import Source
from bugsgen.audit.repair import repair
from bugsgen.audit.result import _sources
from bugsgen.audit.study.gates import with_gates
from bugsgen.audit.wording import listed
from bugsgen.errors import BugsgenError, whole_number
from bugsgen.files import PathLike
from bugsgen.language.datafiles import ValuesLike, read_data


@dataclass
class Recovered:
    """`fixed` are the findings that the repair dealt with, and `left` the errors that it did not."""

    written: Context
    repaired: Context
    number: int
    fixed: list[Finding]
    left: list[Finding]

    @property
    def name(self) -> str:
        return self.written.listing.source.name

    @cached_property
    def structure(self) -> Structure:
        structure = self.repaired.structure
        if structure and structure.unread:  # An audit is content with the first subjects of a long list.
            structure = latent.recover(self.repaired.graph, every=True)
        if structure is None or not structure.strata:
            why = " ".join(structure.unread) if structure else ""
            raise BugsgenError(
                f"{self.name}, line {self.written.line(0)}: this could not be read as a latent class model of "
                f"diagnostic tests. {why or 'No likelihood mixes an infected and an uninfected class.'} "
                "`bugsgen audit` says what it could check, and `bugsgen run` runs any BUGS model."
            )
        return with_gates(structure, self.repaired.graph)


def recover(
    file: PathLike | None, code: str | None, data: ValuesLike | None, number: int | None
) -> Recovered:
    if file is not None and code is not None:
        raise BugsgenError("Give either the name of a file, or the text of a model as code=.")
    (source,) = _sources([] if file is None else [file], code)
    examiner = partial(examine, data=read_data(data) if data is not None else {})
    models = examiner(source)
    index = _choose(models, source, number)
    before = after = models[index]
    if fixed := [finding for finding in before.findings if finding.fixable]:
        after = examiner(dataclasses.replace(source, text=repair(source, examiner, models).text))[index]
    if before.context is None or after.context is None or before.context.listing.computed:
        raise BugsgenError(
            f"{source.name}, line {before.model.line}: R puts this model together, and bugsgen executes no R. "
            "Have R write the model to a file, and use that."
        )
    left = [finding for finding in after.findings if finding.severity == "error"]
    return Recovered(before.context, after.context, index + 1, fixed, left)


def _choose(models: list[Examined], source: Source, number: int | None) -> int:
    if not models:
        raise BugsgenError(f"No BUGS model was found in {source.name}. A model starts with `model {{`.")
    if number is None and len(models) > 1:
        raise BugsgenError(
            f"{source.name} holds {len(models)} models, at lines {listed(each.model.line for each in models)}. "
            "Choose one, counting from 1, with --number (number= in Python)."
        )
    return 0 if number is None else whole_number("The model's number", number, 1, len(models)) - 1
