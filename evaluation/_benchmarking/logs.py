"""A user's logs in a benchmark: what was read of them, and who may be scored on them."""

from collections.abc import Mapping
from typing import Any

from rstormr_env._requests import account_of, check_unseen
from rstormr_env._support import name_of

from .._cases import Suite, ValidationSuite, runs_of, settings_of


def accounts_of(suite: Suite) -> dict[str, str]:
    """Say, by its name, what was read and left out of each log of the user's."""
    each = {
        name_of(one.log): account_of(one.log, one.log_use) for one in map(settings_of, suite.cases)
    }
    return {name: account for name, account in each.items() if account}


def check_fair(suite: Suite, policies: Mapping[str, Any]) -> None:
    """Raise if a policy or a storage method is to be scored on a span that it learnt from."""
    if isinstance(suite, ValidationSuite):
        return
    for case in suite.cases:
        settings, methods = settings_of(case), [run.storage for run in runs_of(case).values()]
        for name, method in [*policies.items(), *zip(map(name_of, methods), methods, strict=True)]:
            check_unseen(name, method, settings.log, settings.log_use)
