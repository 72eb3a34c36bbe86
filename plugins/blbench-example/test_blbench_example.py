import blbench_example

import blbench


def test_the_method_conforms():
    blbench.check_method(blbench_example.Example())
