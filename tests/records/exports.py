"""A plant with two parts whose truth is known, and its orders as SAP PM and Maximo export them."""

import numpy as np
import pandas as pd

from pdmopt.fleet.synthetic import synthetic_plant

COSTS = {("bearing", "failure"): 1000, ("bearing", "planned"): 200}
COSTS |= {("seal", "failure"): 400, ("seal", "planned"): 60}


def plant(n_machines=8, seed=0):
    """The readings, and a row for each job: machine, date, part, type and cost."""
    readings, bearings = synthetic_plant(n_machines, seed=seed)
    other, seals = synthetic_plant(n_machines, seed=seed + 50)
    readings["leakage"] = other.vibration
    jobs = pd.concat([bearings.assign(part="bearing"), seals.assign(part="seal")])
    jobs["cost"] = [COSTS[each] for each in zip(jobs.part, jobs.type, strict=True)]
    extra = readings.sample(30 * n_machines, random_state=seed)[["machine", "date"]]
    kinds = np.resize(["greasing", "greasing", "inspection", "cancelled", "patch"], len(extra))
    extra = extra.assign(part="bearing", type=kinds, cost=10)
    return readings, pd.concat([jobs, extra]).sample(frac=1, random_state=0, ignore_index=True)


def renewals(jobs, part):
    own = jobs[(jobs.part == part) & jobs.type.isin(["failure", "planned"])]
    return own[["machine", "date", "type"]]


def assets(jobs):
    machines = sorted(set(jobs.machine))
    places = [f"1000-CW-{100 - number:03}" for number in range(len(machines))]
    return pd.DataFrame({"Plant": "1000", "Functional Loc.": places, "Tag": machines})


def sap(jobs):
    """Here PM01 is a breakdown, which no standard says."""
    by_type = {
        "failure": ("PM01", "Replace", "TECO CNF PRC"),
        "planned": ("PM03", "Replace", "CLSD CNF"),
        "greasing": ("PM03", "Lubricate", "TECO CNF"),
        "inspection": ("PM05", "Inspect", "TECO"),
        "cancelled": ("PM03", "Replace", "CRTD DLFL"),
        "patch": ("PM01", "Repair", "TECO CNF PRC"),
    }
    kind, activity, status = zip(*jobs.type.map(by_type), strict=True)
    return pd.DataFrame(
        {
            "Order": 4_000_000 + jobs.index,
            "Order Type": kind,
            "Plant": "1000",
            "Functional Location": jobs.machine.map(assets(jobs).set_index("Tag").iloc[:, 1]),
            "Description of functional location": "Lube oil pump",
            "Object Part": jobs.part.str.title(),
            "Activity": activity,
            "System status": status,
            "Created on": (jobs.date - pd.Timedelta(days=9)).dt.strftime("%d.%m.%Y"),
            "Actual start": jobs.date.dt.strftime("%d.%m.%Y"),
            "Total planned costs": 150,
            "Total act.costs": jobs.cost,
        }
    )


def maximo(jobs):
    """Only the free text names the part."""
    by_type = {
        "failure": ("EM", "{} seized, replaced and greased", "CLOSE"),
        "planned": ("PM", "Change {} as scheduled", "COMP"),
        "greasing": ("PM", "Grease {}", "CLOSE"),
        "inspection": ("PM", "Inspect {}, replace if necessary", "CLOSE"),
        "cancelled": ("PM", "Replace {}", "CAN"),
        "patch": ("CM", "Temporary repair of {}", "COMP"),
    }
    kind, text, status = zip(*jobs.type.map(by_type), strict=True)
    texts = zip(text, jobs.part, jobs.machine, strict=True)
    return pd.DataFrame(
        {
            "WONUM": 1000 + jobs.index,
            "DESCRIPTION": [f"{machine}: {each.format(part)}" for each, part, machine in texts],
            "ASSETNUM": jobs.machine.str.lower(),
            "WORKTYPE": kind,
            "STATUS": status,
            "REPORTDATE": (jobs.date - pd.Timedelta(days=2)).dt.strftime("%m/%d/%Y"),
            "ACTSTART": jobs.date.dt.strftime("%m/%d/%Y"),
            "ACTLABCOST": jobs.cost * 0.25,
            "ACTMATCOST": jobs.cost * 0.75,
        }
    )
