"""The schema of services: one class for each model, and the SLA and alerts that they share."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo

from .document import Block, spelled
from .fields import (
    NOT_EMPTY,
    Amount,
    Delay,
    Duration,
    Keyword,
    Name,
    Names,
    PositiveAmount,
    PositiveCount,
    Several,
    Share,
    Target,
    Threshold,
    Window,
    Zone,
)
from .maintenance import MaintenanceWindow
from .problems import BadValueError, quoted, suggest
from .section import Reading, Section, respell
from .values import DAY

MODELS = ("chain", "cnf_chain", "shared_backup", "path")


class Sla(Section):
    target: Target
    """The promised availability: 99.99% or 0.9999."""
    window: Window = 30 * DAY
    """A calendar week, month, quarter or year, or a rolling length such as 30d."""
    timezone: Zone | None = None
    """Default: the top-level one."""
    maintenance: Several[MaintenanceWindow] = ()
    """Windows in which downtime spends no budget."""


class AlertSettings(Section):
    """What is left out keeps the alert's default."""

    enabled: bool | None = None
    severity: Annotated[Literal["critical", "warning", "info"], Keyword()] | None = None
    delay: Delay | None = None
    """How long the condition must hold before the alert fires."""
    resolve_after: Delay | None = None
    """How long the condition must be gone before the alert resolves."""
    threshold: Threshold | None = None


AlertName = Literal[
    "AvaildServiceDown",
    "AvaildPredictedBelowTarget",
    "AvaildAvailabilityDropped",
    "AvaildBreachLikely",
    "AvaildBudgetBurning",
    "AvaildBudgetSpent",
    "AvaildRedundancyLost",
    "AvaildModelMismatch",
    "AvaildEvaluationFailed",
    "AvaildFeedSilent",
    "AvaildFaultStale",
]
Alerts = dict[Annotated[AlertName, Keyword()], AlertSettings]


class BaseService(Section):
    sla: Sla | None = None
    alerts: Alerts = Field(default_factory=dict)
    """Settings that replace the top-level ones for this service."""


class Stage(Section):
    of: Annotated[Several[Annotated[Names, NOT_EMPTY]], NOT_EMPTY]
    """The lanes, each of which needs all its members. A bare name is a lane of one."""
    need: PositiveCount = 1
    """How many lanes must work. The first so many are primary, and the rest are spares."""
    protection: Annotated[Literal["backup", "coding"], Keyword()] = "backup"


class ChainService(BaseService):
    """Works while every stage does."""

    model: Literal["chain"]
    stages: Annotated[dict[Name, Stage], NOT_EMPTY]


class Tenant(Section):
    arrival_rate: PositiveAmount
    """Requests a second, until request samples say otherwise."""
    max_delay: Duration
    """The longest acceptable mean delay through all the tiers."""


class Tier(Section):
    service_time: Duration
    """The mean time to serve one request, without queueing."""
    service_time_cv: Amount = 1.0
    """The standard deviation of the service time, over its mean."""
    slots_per_container: PositiveCount = 1
    """How many requests a container serves at once."""
    containers: dict[Name, Annotated[Names, NOT_EMPTY]]
    """Each tenant's containers."""
    sample_rate: Share = 1.0
    """The share of this tier's requests that the feed reports, where the events do not say."""
    node_cost: Amount | None = None
    """For `availd plan`: the price of one more node."""


class CnfChainService(BaseService):
    """Works while every tenant's delay through the tiers is within its limit."""

    model: Literal["cnf_chain"]
    delay_formula: Annotated[Literal["allen_cunneen", "scaled_sojourn"], Keyword()] = "allen_cunneen"
    tenants: Annotated[dict[Name, Tenant], NOT_EMPTY]
    tiers: Annotated[dict[Name, Tier], NOT_EMPTY]


class SharedBackupService(BaseService):
    """Functions that share a pool of backup servers."""

    model: Literal["shared_backup"]
    functions: Annotated[Names, NOT_EMPTY]
    backups: Annotated[Names, NOT_EMPTY]
    recovery_time: Duration
    """The mean time that a backup takes to take over."""
    backup_capacity: PositiveCount = 1
    """How many functions a backup can run at once. Above 1 only with a single backup."""
    max_functions_per_server: PositiveCount | None = None
    """For `availd plan`: how many functions one backup server may protect."""


class PathService(BaseService):
    """Traffic over the network that `connects` forms."""

    model: Literal["path"]
    source: Name
    destination: Name
    through: Names = ()
    """The functions to visit, in order."""
    route: Annotated[Names, NOT_EMPTY] | None = None
    """The route in use, from source to destination. Default: the best one."""


def _with_known_model(written: Any, info: ValidationInfo) -> Any:
    if not isinstance(written, Block) or not isinstance(info.context, Reading):
        return written
    respell(written, ["model"], info.context.problems)
    model = written.get("model")
    if not isinstance(model, str):
        raise BadValueError("the service names no model", f"add 'model' with one of: {', '.join(MODELS)}")
    if spelled(model) not in MODELS:
        raise BadValueError(f"unknown model {quoted(model)}", suggest(model, MODELS), key="model")
    written["model"] = spelled(model)
    return written


Service = Annotated[
    ChainService | CnfChainService | SharedBackupService | PathService,
    Field(discriminator="model"),
    BeforeValidator(_with_known_model),
]
