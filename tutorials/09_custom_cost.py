"""A cost of your own: what is an hour worth?

A servicing craft goes from a 400 km orbit to a client at 1,000 km. Waiting on the way saves fuel,
so we put a price on time, and limit each burn to what the engine can give.

Expect: cheapest delta-v (m/s) = 318.276 ± 0.001
"""

from pathlib import Path

import attrs
import matplotlib.pyplot as plt
import numpy as np

import koopflow as kf
from koopflow import plot
from koopflow.mission import Orbit, optimise, porkchop

EARTH = kf.Body.named("earth")


@attrs.frozen
class FuelAndTime(kf.CostFunction):
    """Δv plus a price for each hour, with a limit on each burn. Speeds are in km/s."""

    price_per_hour: float
    largest_burn: float = np.inf

    label = "Δv plus the price of time (km/s)"

    # Each method gets a whole batch: velocities have one row for each transfer.
    def score(self, transfer, v_before, v_after):
        fuel = burns(transfer, v_before, v_after).sum(axis=0)
        return fuel + self.price_per_hour * transfer.tof / 3600

    # A limit is best stated as an excess, which leads the search to the transfers that meet it.
    def excess(self, transfer, v_before, v_after):
        return burns(transfer, v_before, v_after).max(axis=0) - self.largest_burn


def burns(transfer, v_before, v_after):
    return np.linalg.norm([transfer.v1 - v_before, v_after - transfer.v2], axis=-1)


def circular(altitude, degrees):
    radius, angle = EARTH.radius + altitude, np.radians(degrees)
    outward = np.array([np.cos(angle), np.sin(angle), 0])
    return Orbit(radius * outward, np.sqrt(EARTH.mu / radius) * np.cross([0, 0, 1], outward))


def show(name, best):
    first, second = 1000 * best.departure_burn.delta_v, 1000 * best.arrival_burn.delta_v
    print(f"{name:30} {best.tof / 3600:5.2f} h, burns of {first:6.1f} and {second:6.1f} m/s")


craft, client = circular(400, 0), circular(1000, 75)
window = {"depart": (0, 3 * 3600), "tof": ("20min", "8h"), "min_altitude": 200}

# With time free, the window holds a transfer as cheap as Hohmann's, the least there can be.
cheapest = optimise(craft, client, cost="delta-v", **window)
print(f"cheapest delta-v (m/s) = {1000 * cheapest.delta_v:.3f}")

# If the craft must leave within half an hour, it cannot wait for the right phase on its own orbit.
window["depart"] = (0, 1800)
show("time is free", optimise(craft, client, cost=FuelAndTime(0.0), **window))
priced = FuelAndTime(price_per_hour=0.1)
best = optimise(craft, client, cost=priced, **window)
show("an hour costs 100 m/s", best)
limited = FuelAndTime(price_per_hour=0.1, largest_burn=0.2)
show("and no burn is over 200 m/s", optimise(craft, client, cost=limited, **window))

# The built-in costs cover the commonest case of a limit: the quickest flight within a budget.
budget = kf.create("cost", "flight-time", max_delta_v=0.6)
show("quickest within 600 m/s", optimise(craft, client, cost=budget, **window))

figure, axes = plt.subplots(figsize=(7.5, 5.5), layout="constrained")
grid = porkchop(craft, client, cost=priced, shape=(60, 300), **window)
plot.porkchop(axes, grid, best=best, ceiling=3.0)
axes.set_title("An hour costs 100 m/s")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/09_custom_cost.png", dpi=150)
