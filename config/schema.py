"""The configuration, once ranges, includes and network files are expanded.

Durations are seconds and instants are epoch seconds.
"""

from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Duration = float
Instant = float
Name = str
DAY = 86400.0


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class MaintenanceWindow(Section):
    """`start` and `end` are local time unless they have an offset. With `every`, they are the first one."""

    start: datetime
    end: datetime
    every: Literal["day", "week", "month"] | None = None
    on: str | None = None
    """With every: month, a weekday rule such as `first sunday` or `last friday`."""
    until: datetime | None = None
    timezone: str | None = None
    """Default: the SLA's, or for a component the top-level one."""


class Belief(Section):
    mtbf: Duration | None = None
    mttr: Duration | None = None
    availability: float | None = None


class ComponentClass(Belief):
    weight: float = 1.0
    cost: float | None = None


class Component(Belief):
    class_name: Name | None = Field(None, alias="class")
    depends_on: tuple[Name, ...] = ()
    provides: tuple[Name, ...] = ()
    connects: tuple[Name, Name] | None = None
    observed_since: Instant | None = None
    maintenance: tuple[MaintenanceWindow, ...] = ()
    aliases: tuple[str, ...] = ()
    cost: float | None = None


class Sla(Section):
    target: Decimal
    window: Literal["week", "month", "quarter", "year"] | Duration = 30 * DAY
    timezone: str | None = None
    """Default: the top-level one."""
    maintenance: tuple[MaintenanceWindow, ...] = ()


class AlertSettings(Section):
    """None keeps the alert's default."""

    enabled: bool | None = None
    severity: Literal["critical", "warning", "info"] | None = None
    delay: Duration | None = None
    resolve_after: Duration | None = None
    threshold: float | None = None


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


class BaseService(Section):
    sla: Sla | None = None
    alerts: dict[AlertName, AlertSettings] = {}


class Stage(Section):
    of: tuple[tuple[Name, ...], ...]
    """The lanes. A bare name is a lane of one."""
    need: int = 1
    protection: Literal["backup", "coding"] = "backup"


class ChainService(BaseService):
    model: Literal["chain"]
    stages: dict[Name, Stage]


class Tenant(Section):
    arrival_rate: float
    max_delay: Duration


class Tier(Section):
    service_time: Duration
    service_time_cv: float = 1.0
    slots_per_container: int = 1
    containers: dict[Name, tuple[Name, ...]]
    sample_rate: float = 1.0
    """The share of this tier's requests that the feed reports, where the events do not say."""
    node_cost: float | None = None


class CnfChainService(BaseService):
    model: Literal["cnf_chain"]
    delay_formula: Literal["allen_cunneen", "scaled_sojourn"] = "allen_cunneen"
    tenants: dict[Name, Tenant]
    tiers: dict[Name, Tier]


class SharedBackupService(BaseService):
    model: Literal["shared_backup"]
    functions: tuple[Name, ...]
    backups: tuple[Name, ...]
    recovery_time: Duration
    backup_capacity: int = 1
    max_functions_per_server: int | None = None
    """For `availd plan`: how many functions one backup server may protect."""


class PathService(BaseService):
    model: Literal["path"]
    source: Name
    destination: Name
    through: tuple[Name, ...] = ()
    route: tuple[Name, ...] | None = None


Service = Annotated[
    ChainService | CnfChainService | SharedBackupService | PathService, Field(discriminator="model")
]


class Estimation(Section):
    half_life: Duration | None = 180 * DAY
    load_half_life: Duration = 900.0
    cascade_window: Duration = 30.0


class Secret(Section):
    """Exactly one of the two. `read()` returns the value."""

    env: str | None = None
    file: Path | None = None


class Tls(Section):
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    key_password: Secret | None = None
    check_hostname: bool = True


class Sasl(Section):
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "SCRAM-SHA-512"
    username: str
    password: Secret


class Kafka(Section):
    bootstrap_servers: tuple[str, ...]
    topics: dict[str, Name]
    """Each topic's format."""
    group_id: str = "availd"
    publish_topic: str | None = None
    """One of `topics`, in the native format. Events taken over HTTP go there, for every replica."""
    tls: Tls | None = None
    sasl: Sasl | None = None


class Http(Section):
    cert_file: Path | None = None
    key_file: Path | None = None
    token_for_reads: bool = False


class Alertmanager(Section):
    urls: tuple[str, ...]
    labels: dict[str, str] = {}
    external_url: str | None = None
    ca_file: Path | None = None
    token: Secret | None = None


class Metrics(Section):
    components: bool = True
    max_components: int = 10_000
    weak_points: int = 3


class Retention(Section):
    events: Duration = 400 * DAY
    requests: Duration = 2 * DAY
    rejects: int = 1000


class NamePattern(Section):
    """`match` is a glob over the whole name. Give `component` to map to one, or `class` to adopt."""

    match: str
    component: Name | None = None
    class_name: Name | None = Field(None, alias="class")


class Config(Section):
    version: Literal[1]
    observed_since: Instant | None = None
    silence_after: Duration | None = None
    max_clock_skew: Duration = 300.0
    timezone: str = "UTC"
    estimation: Estimation = Estimation()
    forecast_horizon: Duration = 30 * DAY
    kafka: Kafka | None = None
    http: Http = Http()
    alertmanager: Alertmanager | None = None
    alerts: dict[AlertName, AlertSettings] = {}
    metrics: Metrics = Metrics()
    retention: Retention = Retention()
    patterns: tuple[NamePattern, ...] = ()
    max_adopted: int = 10_000
    classes: dict[Name, ComponentClass] = {}
    components: dict[Name, Component] = {}
    services: dict[Name, Service] = {}
