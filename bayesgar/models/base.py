"""An import path that the manual once taught."""

from bayesgar.models.core.protocol import Model as Model
from bayesgar.models.core.task import Task as Task
