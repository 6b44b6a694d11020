"""Small hospitals for the policies' tests. Durations are exact unless a test gives an sd."""

import random

from esp_ops.model.checker import check
from esp_ops.model.costs import Costs
from esp_ops.model.durations import Duration, Moments
from esp_ops.model.instance import Block, Case, Emergencies, Emergency, Instance, Pin, Position, Rules, Stay
from esp_ops.model.plan import Booking, Plan

COSTS = Costs(overtime=1, waiting=2, idle=0.5, migration=120)


def block(id_, day=0, minutes=480, specialty="GYN", **more):
    return Block(id_, day, specialty, minutes, **more)


def case(id_, mean, sd=0, specialty="GYN", **more):
    return Case(id_, specialty, Duration.from_moments(mean, sd), (1, 2, 3, 4, 5), 50, **more)


def emergency(id_, mean, sd=0, **more):
    return Emergency(id_, Duration.from_moments(mean, sd), **more)


def hospital(lists, waiting=(), rate=0, costs=COSTS, **rules):
    """`lists` maps each block to its cases, which follow each other, or to (case, tentative start) pairs."""
    cases, bookings = list(waiting), []
    for room, entries in lists.items():
        free = 0
        for entry in entries:
            booked, start = entry if isinstance(entry, tuple) else (entry, free)
            cases.append(booked)
            bookings.append(Booking(booked.id, room.id, start))
            free = round(start + booked.duration.mean + rules.get("turnover", 0), 6)
    specialties = dict.fromkeys(("GYN", "URO"), Moments(90, 40))
    instance = Instance(costs, Emergencies(rate), specialties, tuple(lists), tuple(cases), Rules(**rules))
    return instance, Plan("by hand", tuple(bookings))


def busy_week(seed, rate=3, rooms=4, days=3, costs=COSTS):
    """The paper's model and no more: equal blocks, filled to anything from empty to overfull."""
    rng, lists = random.Random(seed), {}
    for day in range(days):
        for room in range(rooms):
            specialty, entries, start = rng.choice(("GYN", "URO")), [], 0
            for n in range(rng.randint(0, 6)):
                mean = rng.uniform(40, 160)
                entries.append(
                    (case(f"C{day}{room}{n}", mean, mean * rng.uniform(0.1, 0.5), specialty), start)
                )
                start += mean * rng.choice((0, 0.9, 1, 1.1, 1.6))
            lists[block(f"B{day}{room}", day, specialty=specialty)] = entries
    return hospital(lists, [case("postponed", 60)], rate, costs)


def ruled_week(seed):
    """A valid plan for a hospital with every rule in use, and emergencies for its first day."""
    rng = random.Random(seed)

    def sometimes(chance, *choices, otherwise=""):
        return rng.choice(choices) if rng.random() < chance else otherwise

    def people():
        return {
            "surgeon": sometimes(0.5, "S1", "S2", "S3"),
            "patient": sometimes(0.5, *(f"P{n}" for n in range(8))),
            "needs": frozenset(sometimes(0.15, ["laser"], ["robot"])),
        }

    hours = ([(480, 480)], [(480, 240), (720, 240)], [(480, 240)], [(540, 600)], [(1200, 780)], [(-120, 420)])
    blocks = [
        block(
            f"B{day}{room}{opens}",
            day,
            minutes,
            opens=opens,
            room=f"R{room}",
            surgeon=sometimes(0.2, "S1", "S2"),
            capabilities=frozenset(sometimes(0.6, ["laser"], ["laser", "robot"])),
            max_cases=sometimes(0.3, 1, 2, otherwise=None),
            emergency_only=rng.random() < 0.15,
        )
        for day in range(3)
        for room in range(3)
        for opens, minutes in rng.choice(hours)
    ]
    rules = {"turnover": rng.choice((0, 15)), "max_overrun": 60, "beds": {"ICU": (2, 1, 2, 1)}}
    lists = {room: [] for room in blocks}
    for n in range(40):
        room = rng.choice([b for b in blocks if b.day == 0] if n % 3 else blocks)
        lists[room].append(
            case(
                f"C{n}",
                rng.uniform(30, 150),
                rng.choice((0, 25)),
                barred_blocks=frozenset(b.id for b in blocks if rng.random() < 0.1),
                position=sometimes(0.3, Position.FIRST, Position.LAST, otherwise=Position.ANY),
                stays=sometimes(0.3, (Stay("ICU", 1),), (Stay("ICU", 2), Stay("ward", 2, 2)), otherwise=()),
                pin=sometimes(0.15, Pin(room.id), otherwise=None),
                protected=rng.random() < 0.2,
                **people(),
            )
        )
        if check(*hospital(lists, **rules)):
            lists[room].pop()
    emergencies = tuple(
        emergency(
            f"E{n}",
            rng.uniform(30, 240),
            20,
            latest_start=sometimes(0.3, 500, 700, otherwise=None),
            **people(),
        )
        for n in range(rng.randint(1, 7))
    )
    return *hospital(lists, **rules), emergencies
