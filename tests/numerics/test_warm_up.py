"""After `warm_up`, no job or lookup waits for the compiler."""

import subprocess
import sys

# In a process of its own, since any earlier test may have loaded a kernel here.
PROGRAM = """
import gc
from numba.core.dispatcher import Dispatcher
from rankfill import Model, spectrum
from rankfill.dataset import Dataset
from rankfill.arrays import frozen
from rankfill.fitting import warm_up
from tests.numerics.matrices import as_dataset, fitted, ratings
from tests.numerics.test_contract import METHODS

def loaded():
    kernels = [thing for thing in gc.get_objects() if isinstance(thing, Dispatcher)]
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}

def as_stored(arrays):
    return {name: frozen(array).reshape(array.shape) for name, array in arrays.items()}

warm_up()
before = loaded()
for shape in (30, 20), (100, 400):
    matrix = ratings(*shape)
    matrix[3] = float("nan")
    dataset = Dataset.from_arrays(as_stored(as_dataset(matrix).to_arrays()))
    spectrum(dataset.entries)
    for method in METHODS.values():
        for options in {}, {"bounds": None, "scale": "cols", "center": "offsets"}:
            model = fitted(dataset, **method, **options, max_iterations=2)
            model = Model.from_arrays(as_stored(model.to_arrays()), dataset, model.result)
            fitted(dataset, warm_start=model, **method, **options, max_iterations=2)
            model.predict(0, 0), model.predict_many([0, 1], [0, 1]), model.evaluate(dataset)
            model.recommend(0), model.recommend("new"), model.fold_in([(0, 1)], [1])
print(len(before), *sorted(map(str, loaded() - before)), sep="\\n")
"""


def test_warm_up_reaches_every_kernel(pytestconfig):
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=pytestconfig.rootpath, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    count, *missed = run.stdout.splitlines()
    assert int(count) > 20
    assert missed == []
