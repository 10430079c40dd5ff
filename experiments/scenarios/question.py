"""The keys with which a scenario says what it is meant to find out."""

from pydantic import Field

from ...core.spec import Spec


class Question(Spec):
    """The summary and the report open on its answer, which they work out from the results."""

    text: str = Field(min_length=1, description="The question, in your own words")
    outcome: str = Field(description="The outcome that answers it, such as profit or welfare")
    subject: str | None = Field(
        default=None,
        description="Whose outcome: an agent, a group or a market; by default the system, all "
        "VPPs or the first market",
    )
