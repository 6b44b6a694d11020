"""The paper's Algorithms 1 and 2, written out slowly with an event queue, as the kernels' oracle."""

import heapq
import math
from statistics import NormalDist

TENTATIVE, AVAILABLE = 0, 1


def expected_end(duration, start, now):
    if now == start:
        return start + duration.mean
    z = (math.log(now - start) - duration.mu) / duration.sigma
    return start + duration.mean * NormalDist().cdf(duration.sigma - z) / NormalDist().cdf(-z)


def run_week(instance, plan, real, emergencies, alpha, delta):
    """{case: (block, start)} for all that ran, and the (case, target) of each migration."""
    blocks = instance.blocks
    duration = {
        c.id: c.duration for c in (*instance.cases, *(e for day in emergencies.values() for e in day))
    }
    told = {booking.case: booking.start for booking in plan.bookings}
    lists = [[booking.case for booking in plan.bookings if booking.block == b.id] for b in blocks]
    ran, migrations = {}, []

    def list_end(b, free):
        for id_ in lists[b]:
            free = max(free, told[id_]) + duration[id_].mean
        return free

    def estimate(b, now):
        loads = {}
        for other in today:
            id_, start, end = running.get(other, (None, 0, 0))
            loads[other] = list_end(other, expected_end(duration[id_], start, now) if end > now else now)
        for id_ in waiting:
            loads[min(loads, key=loads.get)] += duration[id_].mean
        return loads[b]

    def reassign(id_, b):
        for later, block in enumerate(blocks):
            suits = block.day > blocks[b].day and block.specialty == blocks[b].specialty
            if suits and list_end(later, 0) + duration[id_].mean <= block.minutes:
                told[id_] = list_end(later, 0)
                lists[later].append(id_)
                return block.id
        return None

    def start(id_, b, now):
        ran[id_], running[b] = (blocks[b].id, now), (id_, now, now + real[id_])
        heapq.heappush(events, (now + real[id_], AVAILABLE, b))

    for day in range(instance.days):
        today = [b for b, block in enumerate(blocks) if block.day == day]
        waiting = sorted((e.id for e in emergencies.get(day, ())), key=lambda id_: -duration[id_].mean)
        running = {}
        events = sorted(
            [(0, AVAILABLE, b) for b in today] + [(told[i], TENTATIVE, b) for b in today for i in lists[b]]
        )
        while events:
            now, kind, b = heapq.heappop(events)
            if b in running and running[b][2] > now:
                continue
            if kind == TENTATIVE:
                if lists[b] and told[lists[b][0]] <= now:
                    heapq.heappush(events, (now, AVAILABLE, b))
            elif not lists[b] or told[lists[b][0]] > now:
                gap = told[lists[b][0]] - now if lists[b] else math.inf
                if fitting := [id_ for id_ in waiting if alpha * duration[id_].mean <= gap]:
                    waiting.remove(fitting[0])
                    start(fitting[0], b, now)
            elif estimate(b, now) <= blocks[b].minutes + delta:
                start(lists[b].pop(0), b, now)
            else:
                id_ = lists[b].pop()
                migrations.append((id_, reassign(id_, b)))
                heapq.heappush(events, (now, AVAILABLE, b))
    return ran, migrations
