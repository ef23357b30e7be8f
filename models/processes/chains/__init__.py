"""Markov chains of labels over ragged panels.

A unit's first label has the probabilities ``initial``, and each later one ``transition[last label]``. In a
`LogitMarkovChain` they come from the cell's covariates x instead ::

    scores = x @ coefficients + persistence[last label]
    P(label = k) = softmax(scores)[k]                                               with the logit link
    P(label = k) = expit(scores[k]) * product over j < k of expit(-scores[j])       with stick breaking
"""
