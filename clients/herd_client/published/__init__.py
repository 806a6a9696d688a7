"""Herds that others published, and the contest of planners on them."""

from herd_service.herds import HERDS, PublishedHerd

__all__ = ["HERDS", "PublishedHerd"]
