"""Strategies that first make a plan, then price it."""

from abc import abstractmethod

from ...market.orders import Order
from ..knowledge.observation import Observation
from ..modelling.plan import Plan
from ..offers.pricing import orders_for
from .base import Decision, Strategy


class Planner(Strategy):
    @abstractmethod
    def plan(self, seen: Observation) -> Plan: ...

    def bid(self, seen: Observation) -> Decision:
        plan = self.plan(seen)
        return Decision(self.orders(plan, seen), plan=plan)

    def orders(self, plan: Plan, seen: Observation) -> list[Order]:
        return orders_for(plan, seen)
