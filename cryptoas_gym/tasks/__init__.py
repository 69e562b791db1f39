"""One module a task: its parameters, state, observation, dollars and rule. See `docs/tasks.md`."""

from cryptoas_gym.tasks.base import Slot, Task
from cryptoas_gym.tasks.commitment import commit
from cryptoas_gym.tasks.market import MarketTask
from cryptoas_gym.tasks.paper import PaperTask
from cryptoas_gym.tasks.site import Site, carry_over

__all__ = ["MarketTask", "PaperTask", "Site", "Slot", "Task", "carry_over", "commit"]
