"""Policies along random paths, in any dimension.

A *policy* is a rule that chooses the covariance from the present state. The mean of all that is
paid under any policy is at most Y_0, so fresh paths give an *inner bound*. The best policy takes
the covariance that is worst for the Hessian of u. So the engine alternates, as in Howard's policy
iteration, between fitting u to paths under the present policy and reading the next policy from it.

    engine, solving       the settings and a tolerance; and one solve from start to end
    effort, batches       how many paths a solve takes, and how threads share them
    equation, dynamics    what is simulated: a Problem, or a System of prices
    times                 the steps, and the *stages*, in each of which one fit of u serves
    walk                  a batch of paths from 0 to T
    network, symbols      the user's formulas with their kinks smoothed, in a form for the kernels
    lookahead             what is still to be paid, in that form
    features, pilot       the few functions of the state that u is fitted in, on pilot paths
    splines               u as a sum of splines in the features
    covariance            the choice of a step's covariance, and its random increment
    regression, learning  the rounds of policy iteration
    evaluation            the value of a policy on fresh paths, and Z_0
    choices               a map of the policy, and constant scenarios to hold against it
"""
