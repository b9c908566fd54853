"""From whatever a user hands in (a function, an agent, a policy, a wrapped environment) to one sampled controller."""

__all__: list[str] = []
