"""The words that headings are made of. To teach lossopt a heading, add its word here."""


def _listed(text: str) -> frozenset[str]:
    return frozenset(item.strip() for item in text.split(","))


_PHRASES = {
    "name": "name, label, title, route name, link name",
    "code": "id, code, no, nr, s/n, ref, reference, index, row, key, identifier",
    "remark": "note, notes, comment, comments, description, remark, remarks, details",
    "total": "total, totals, sum, grand total, subtotal, sub total, row total",
    "load": "load, offered load, erlang, erlangs, erl, traffic, offered traffic, offered erlangs, "
    "traffic offered, load offered, traffic intensity, intensity, traffic load, bht, ccs, demand, "
    "bed demand, offered, peak load, peak traffic, design load",
    "rate": "rate, arrival rate, lambda, λ, bhca, caps, cps, volume, call volume, inflow, "
    "intake, frequency, how many, how often",
    "holding": "holding, duration, stay, los, alos, avlos, aht, acht, mht, acd, ht, talk, "
    "elapsed, elapsed time, how long",
    "wrap-up": "wrap, wrap up, wrapup, wrap time, wrap up time, wrapup time, acw, acw time, after "
    "call work, after call work time",
    "capacity": "capacity, capacities, cap, available, availability, supply, in post, "
    "establishment, complement, bed base, bed stock, stock, on hand, pool size, team size, ward "
    "size, group size, bench, bench strength, strength, in place, what we have, we have, have, "
    "staffing, current, staffing level, resources available, available resources, units "
    "available, staff size",
    "size": "size, call size",
    "target": "target, gos, service grade, pb",
    "max_diverted": "max diverted",
    "revenue": "revenue, revenues, income",
    "cost": "cost, costs, cost each, price each, price, prices, salary, salaries, wage, wages, "
    "day rate, pay",
    "setup_cost": "setup cost, set up cost, fixed cost, setup, set up",
    "module": "module, module size, increment, bay size, block size",
    "installed": "installed",
    "minimum": "minimum, min",
    "maximum": "maximum, max",
    "overflow": "overflow, overflows, alternate, alternates, alternative, alternatives, alternate "
    "route, alternative route, second choice, transfer to, then to, or else",
    "share": "share",
    "peakedness": "peakedness, peakedness factor, vmr, variance to, variance to ratio",
    "sources": "sources, finite sources, traffic sources, source population",
    "source": "source, from, origin, src, a end, end a, node a, node 1, node1, site a, from node, "
    "from site, from city, source node, origin node, start node, source id, city a, city 1",
    "destination": "destination, to, dst, dest, b end, z end, end b, node b, node z, node 2, "
    "node2, site b, site z, to node, to site, to city, target node, destination node, end node, "
    "target id, sink, city b, city 2",
    "length": "length, distance, dist, weight, km, miles, link length, metric",
    "max_hops": "max hops, maximum hops, hop limit",
    "factor": "factor, factors, multiplier, relative rate, load factor, profile, pattern",
}
MEANING_OF = {phrase: name for name, text in _PHRASES.items() for phrase in _listed(text)}
# These are given by the user alone, or found by the kind of table that has them.
_STATED_ONLY = ("ignore", "resource", "ward", "route", "period", "cycle", "arrival", "departure")
MEANINGS = (*_PHRASES, *_STATED_ONLY, "outcome")
LINK_TERMS = ("capacity", "cost", "module", "setup_cost", "installed", "minimum", "maximum")

FILLER = _listed(
    "mean, average, avg, ave, av, typical, expected, estimated, est, forecast, projected, "
    "planned, predicted, number, numbers, no, num, nr, count, n, the, total, approx, new"
)
# Each word for what arrives, with the noun by which results then call it.
ARRIVING = {
    **dict.fromkeys(
        _listed(
            "admission, adm, admit, patient, pt, referral, attendance, presentation, spell, "
            "episode, inpatient, discharge, emergency, elective, baby, resident"
        ),
        "patient",
    ),
    **dict.fromkeys(_listed("call, attempt, caller"), "call"),
    **dict.fromkeys(_listed("arrival, start, enquiry, inquiry, delivery"), ""),
    **{
        noun: noun
        for noun in _listed(
            "project, job, request, case, customer, client, order, booking, visit, contact, chat, "
            "ticket, session, connection, engagement, task, birth, rental, guest, incident, bid, "
            "win, hire, loan, placement, assignment, run, mission, trip, operation, appointment"
        )
    },
}
# What a call takes one of, so that a larger number can only be a capacity.
ONE_EACH = _listed(
    "bed, cot, crib, bay, chair, trolley, cubicle, couch, agent, operator, advisor, adviser, "
    "seat, trunk, line, circuit, desk, space, place, ventilator, incubator, theatre, ambulance"
)
RESOURCES = ONE_EACH | _listed(
    "staff, headcount, fte, wte, people, server, channel, port, room, slot, wavelength, vehicle, "
    "machine, licence, license, nurse, doctor, consultant, engineer, developer, analyst, handler, "
    "worker, clerk, technician, therapist, receptionist, tester, cpu, gpu, core, memory, "
    "ram, disk, storage, bandwidth, power, tch, e1, t1"
)
# Words that may follow what is counted: "staff needed", "calls received".
AFTER_STOCK = _listed("needed, required, now, today, logged, assigned, allocated, deployed")
ARRIVE = _listed("rate, volume, offered, received, presented, arriving, admitted, demand")
IN_STOCK = _listed(
    "available, installed, staffed, funded, open, commissioned, equipped, existing, scheduled, "
    "rostered, provisioned, licensed, operational, physical, established, employed, budgeted"
)
# What a row is called: a pool with its own capacity, a wider place, or a kind of call.
POOLS = _listed(
    "ward, unit, trunk group, trunk, group, queue, team, pool, skill, skill group, department, "
    "dept, specialty, speciality, clinic, role, desk, line, cell, link, station, depot, icu, hunt "
    "group, helpline, hotline, bed pool, discipline, practice, gateway, interval"
)
PLACES = _listed(
    "site, hospital, division, directorate, region, trust, location, centre, center, office, "
    "branch, facility, building, floor, exchange, area, country, city"
)
KINDS = _listed(
    "route, pathway, class, type, category, stream, workstream, kind, cohort, procedure, work"
)
STATISTICS = _listed(
    "median, sd, std, stdev, deviation, variance, cv, percentile, centile, p90, p95, longest, "
    "shortest, range, iqr"
)
LOSS = _listed(
    "loss, losses, lost, blocking, blocked, block, refusal, refusals, refused, rejection, "
    "rejections, rejected, away, turnaway, turnaways, gos, congestion, declined"
)
LIMIT = _listed(
    "target, max, maximum, limit, acceptable, allowed, allowable, tolerated, tolerable, "
    "tolerance, permitted, goal, objective, threshold, desired, required, design, most, "
    "accept, tolerate, allow"
)
# What is measured, and so is no input: "carried traffic", "occupied beds".
OBSERVED = _listed(
    "achieved, carried, occupied, use, used, free, spare, empty, closed, abandoned, waiting, wait, "
    "answer"
)
# "Current beds" are a capacity, but "current blocking" is no target.
PRESENT = _listed("current, actual, observed, measured, last")
# Before "time", these make it a holding time.
HELD = _listed(
    "holding, hold, handling, handle, service, talk, stay, treatment, occupation, residence, "
    "conversation, hire, bed, occupancy, delivery, connect"
)
# A heading that ends in one of these is a figure about its row, whatever else it says.
FIGURES = _listed(
    "rate, ratio, time, load, traffic, demand, target, limit, probability, percent, percentage, "
    "pct, share, occupancy, utilisation, utilization, turnover, throughput, level, sla, sl, asa, "
    "shrinkage, growth, factor, budget, value, margin, profit, fee, priority, rank, score, age, "
    "interval, delay, length, effort, workload, volume, population, subscribers, extensions, "
    "census, variance, check, erlangs, date, weight, gap, shortfall, peak, activity, efficiency, "
    "risk, chance, likelihood, fraction, proportion, speed, vacancies, vacancy, absence, year"
)
UNITS = _listed(
    "each, per, unit, erlang, erl, e, ccs, number, no, count, n, name, text, node, km, mile, "
    "share, percent, k, m, gbp, eur, usd, mbp, mbit, gbit, gb, person, head, mean, average, in, "
    "x, ratio, of, circuit, cost, currency, probability, fraction, id, value, int, float, string"
)
STAY_WORDS = _listed("stay, los, alos, avlos")
CALL_WORDS = _listed("aht, acht, talk, handle, handling, call, wrap, acw")
# Columns that differ in these words are parts of one stream. "Summer" and "winter" would not be.
PARTS = _listed(
    "emergency, emergencies, elective, electives, non, planned, unplanned, urgent, routine, acute, "
    "scheduled, unscheduled, transfers, medical, surgical, adult, paediatric, pediatric, inbound, "
    "outbound, incoming, outgoing, originating, terminating, internal, external"
)
CCS_PER_ERLANG = 36
# Words that change the size of a column's numbers. An E1 has 30 voice channels, and a T1 has 24.
SCALES = {
    **dict.fromkeys(_listed("000, 000s, 1000s, thousand, thousands, k"), 1e3),
    **dict.fromkeys(_listed("million, millions"), 1e6),
    **dict.fromkeys(_listed("merl, millierlang, millierlangs"), 1e-3),
    "ccs": 1 / CCS_PER_ERLANG,
    "e1s": 30,
    "t1s": 24,
}
STAFF = _listed("staff, headcount, fte, wte, people")
