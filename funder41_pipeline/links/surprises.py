"""What an asset should not show after a write. Each function gives the sentences for a person, or nothing."""

from collections import Counter
from collections.abc import Sequence

from funder41_pipeline.links.plan import Planner, with_number, without_numbers
from funder41_pipeline.links.records import Asset, AssetGrant

_LOOK = "Look at that asset in Esploro before going on."
_TWICE = "Is somebody linking from another home? Stop one of you, and remove the second link in Esploro."


def in_links(sent: Sequence[AssetGrant], asset: Asset, planner: Planner) -> str:
    for grant in sent:
        if len(shown := with_number(grant, asset)) > 1:
            return f"it now lists {grant.number} twice. {_TWICE}"
        if shown and not shown[0].funder_name:
            return (
                f"{grant.number} now shows with an empty funder, so Esploro lacked that grant: delete the empty one "
                f"under Manage Grants. {if_lacking([grant])}"
            )
        if shown and not planner.have_one_funder(grant, shown[0]):
            funders = f"{shown[0].funder_name}, not {grant.funder_name}"
            return f"{grant.number} now shows under the wrong funder, {funders}. {_LOOK}"
    return ""


def elsewhere(before: Asset, after: Asset, ours: Sequence[AssetGrant]) -> str:
    old, new = (
        Counter((shown.number, shown.funder_name) for shown in without_numbers(ours, asset))
        for asset in (before, after)
    )
    for number, funder_name in old - new:
        return f"it has lost its link to {number} of {funder_name or 'no funder'}. {_LOOK}"
    for link in new - old:
        if link in old:
            return f"it now lists {link[0]} twice. {_TWICE}"
        return f"it has gained a link to {link[0]} that was not sent. {_LOOK}"
    return ""


def if_lacking(grants: Sequence[AssetGrant]) -> str:
    numbers = ", ".join(grant.number for grant in grants)
    return (
        f"The import or export that had {numbers} is no longer believed, so its grants are offered again and not "
        "linked: import them and record that, or give a fresh export."
    )
