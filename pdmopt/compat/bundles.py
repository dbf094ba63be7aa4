"""What bundles of format versions 1 and 2 lack."""

from pdmopt.archive import State
from pdmopt.notices import Notice


def with_notices(content: State) -> State:
    """They store the study's warnings as plain sentences."""
    if "notices" in content:
        return content
    notices = [Notice("stored_warning", str(text)) for text in content.get("warnings", ())]
    return content | {"notices": notices}
