"""What a model hands to its own methods, for the tests that look inside."""

import bayesgar as bg
from bayesgar.models.bayes.model import prepared, with_learned
from bayesgar.models.garch.likelihood import blocks_of


def inputs_of(model, panel):
    [inputs] = prepared(model, with_learned(model, bg.Task(panel, (1,), "period", seed=0)))
    return inputs


def only_block(model, panel):
    [block] = blocks_of(inputs_of(model, panel))
    return block
