"""The same day in another form."""

import json
import re

import numpy as np
from google.protobuf import json_format

from haulplan import v1
from tests.support.days import clock_time
from tests.support.reading import minute


def disguised(scenario, seed):
    """With its sites renamed and shuffled, its fleets reversed, and every clock time moved by the same amount."""
    random = np.random.default_rng(seed)
    order, later = random.permutation(len(scenario.sites)), int(random.integers(1_440))
    names = {site.id: f"place {n}" for site, n in zip(scenario.sites, random.permutation(len(order)), strict=True)}

    def altered(text):
        return clock_time(minute(text) + later) if re.fullmatch(r"\d\d:\d\d", text) else names.get(text, text)

    document = json.loads(
        re.sub(r'"([^"]*)"', lambda found: f'"{altered(found[1])}"', json_format.MessageToJson(scenario))
    )
    document["sites"] = [document["sites"][n] for n in order]
    document["fleets"].reverse()
    for row in document["travel"]["rows"]:
        row |= {name: [row[name][n] for n in order] for name in ("distancesKm", "minutes") if name in row}
    return json_format.ParseDict(document, v1.Scenario())
