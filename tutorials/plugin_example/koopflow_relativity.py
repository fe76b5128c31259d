"""An example of a koopflow plugin."""

import attrs

import koopflow as kf


@attrs.frozen
class Relativity(kf.Potential):
    """The relativistic advance of periapsis, as a potential.

    V = −3μ²/c²r² turns the periapsis by 6πμ/c²p each revolution, as general relativity does.

    Attributes:
        light_speed: c, in the body's units.
    """

    light_speed: float = 299_792.458

    def potential(self, point):
        return -3 * (self.body.mu / (self.light_speed * point.radius)) ** 2
