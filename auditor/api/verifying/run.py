"""Whether realisations from any program are what a study says."""

from numbers import Real
from typing import Any, overload

from auditor.api.domains.result import DepositResult
from auditor.api.domains.run import by_domain_with_realisations
from auditor.api.verifying.conformity import conformity
from auditor.api.verifying.regeneration import compare_editions
from auditor.api.verifying.result import Verification
from auditor.deposit import Deposit
from auditor.errors import InputError
from auditor.methods.sampler import Sampler
from auditor.programs import job_of
from auditor.runtime.threads import using_threads
from auditor.space.fields import as_fields
from auditor.study import Study
from auditor.summary.subject import labels
from auditor.values import invalid


@overload
def verify(
    study: Study, realisations: Any, *, false_alarm_rate: float = ..., gaussian: bool = ..., threads: int | None = ...
) -> Verification: ...
@overload
def verify(
    study: Deposit, realisations: Any, *, false_alarm_rate: float = ..., gaussian: bool = ..., threads: int | None = ...
) -> DepositResult: ...
def verify(
    study: Study | Deposit,
    realisations: Any,
    *,
    false_alarm_rate: float = 0.01,
    gaussian: bool = False,
    threads: int | None = None,
) -> Verification | DepositResult:
    """Test realisations against the law that `audit` checks; or, for another program's file, regenerate them.

    Parameters
    ----------
    study, threads
        As for `audit`.
    realisations
        An array over (realisation, variable, node), as from `simulate`.
    false_alarm_rate
        The chance that realisations which do follow the law fail, over all the statistics together.
    gaussian
        True if the values were not transformed back to the data's units.

    Returns
    -------
    Verification
        The verdict, and the statistics or builds behind it.
    DepositResult
        For a `Deposit`: that of each domain.

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((20, 20)), "0.1 nugget + 0.9 spherical(8)", {"neighbours": 8})
    >>> fields = auditor.simulate(study, 20)
    >>> auditor.verify(study, fields).passed, auditor.verify(study, 1.5 * fields).passed
    (True, False)
    """
    if isinstance(study, Deposit):
        return by_domain_with_realisations(
            verify, study, realisations, false_alarm_rate=false_alarm_rate, gaussian=gaussian, threads=threads
        )
    if not (isinstance(false_alarm_rate, Real) and 1e-4 <= false_alarm_rate <= 0.5):
        raise invalid("false_alarm_rate", false_alarm_rate, "it must be from 0.0001 to 0.5.")
    job = job_of(study)
    warnings = study._warnings
    fields = as_fields(realisations, study.targets, study.model.count)
    with using_threads(threads):
        if job.editions():
            if gaussian:
                raise InputError(
                    "This program's run is regenerated as it writes it, in its own units. Drop --gaussian."
                )
            job.require_room([job.settings] * 2, 0.0)
            if len(fields) != (asked := job.realisations):
                warnings.append(f"The number of realisations is {len(fields):,}, where the run asks for {asked:,}.")
            return Verification(study, len(fields), editions=compare_editions(job, fields), warnings=warnings)
        sampler = Sampler(job)
        rate = float(false_alarm_rate)
        found = conformity(
            sampler,
            fields,
            gaussian=gaussian,
            false_alarm_rate=rate,
            seed=study._check_seed,
            labels=[*labels(study).values()],
        )
    checks, p_value, limit = found.outcome or ([], None, None)
    return Verification(
        study,
        len(fields),
        faults=found.faults,
        checks=checks,
        p_value=p_value,
        score_limit=limit,
        false_alarm_rate=rate,
        reference_realisations=found.references,
        warnings=warnings + sampler.warnings() + found.warnings,
    )
