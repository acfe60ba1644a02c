import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import RBF, Matern
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils.estimator_checks import check_estimator

from betaflow.estimators import FuzzyNuSVR, GeneticFuzzyNuSVR, Kriging, QuadraticSurface
from betaflow.study.analysis import Search
from betaflow.surrogates.fitted import Recipe
from betaflow.surrogates.kriging import KERNELS
from betaflow.surrogates.likelihood import negative_log_posterior
from betaflow.surrogates.training import TrainingSet, fit_process, validate
from betaflow.uncertainty.space import Points

RNG = np.random.default_rng(1)
X, NEW = RNG.standard_normal((50, 3)), RNG.standard_normal((300, 3))
PEER_KERNELS = {"gaussian": RBF(), "matern52": Matern(nu=2.5), "matern32": Matern(nu=1.5)}


def smooth(x):
    return np.sin(1.5 * x[:, 0]) + 0.3 * x[:, 1] ** 2


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator", [Kriging(trend="linear"), FuzzyNuSVR(), GeneticFuzzyNuSVR(4, 2, folds=2), QuadraticSurface()], ids=str
)
def test_the_scikit_learn_interface_holds(estimator):
    results = check_estimator(estimator, on_fail=None)
    failed = [result for result in results if result["status"] == "failed"]
    assert len(results) > 30
    assert [r["check_name"] for r in failed if "coefficients cannot be fitted" not in str(r["exception"])] == []


def test_the_quadratic_surface_is_the_least_squares_one():
    peer = make_pipeline(PolynomialFeatures(2), LinearRegression()).fit(X, smooth(X))
    assert QuadraticSurface(cross_terms=True).fit(X, smooth(X)).predict(NEW) == pytest.approx(peer.predict(NEW))


def test_without_cross_terms_the_surface_cannot_follow_a_product():
    y = X[:, 0] * X[:, 1]
    assert QuadraticSurface().fit(X, y).score(X, y) < 0.5


@pytest.mark.parametrize("kernel", KERNELS)
def test_kriging_solves_the_textbook_equations(kernel):
    y = smooth(X) + 0.05 * np.cos(50 * X[:, 2])
    model = Kriging(kernel, "linear").fit(X, y)
    process, k = model.process_, PEER_KERNELS[kernel]
    z, new = process.mean.scaled(X), process.mean.scaled(NEW)
    basis = np.column_stack([np.ones(50), z])
    bordered = np.block([[k(z) + process.nugget * np.eye(50), basis], [basis.T, np.zeros((4, 4))]])
    right = np.vstack([k(z, new), np.ones(300), new.T])
    weights = np.linalg.solve(bordered, right)
    mean, deviation = model.predict(NEW, return_std=True)
    assert mean == pytest.approx(y @ weights[:50], abs=1e-7)
    assert deviation**2 == pytest.approx(process.variance * (1 + process.nugget - (weights * right).sum(0)), rel=1e-4)
    without_first = np.linalg.solve(bordered[1:, 1:], bordered[1:, 0])
    assert process.leave_one_out()[0][0] == pytest.approx(y[0] - y[1:] @ without_first[:49], abs=1e-7)


@pytest.mark.parametrize("kernel", KERNELS.values())
@pytest.mark.parametrize("ridges", [(), (1, -2, 0.5, 0, 1, 3)])
def test_the_likelihood_gradient_matches_differences(kernel, ridges):
    data, logs = (
        (X, smooth(X), np.ones((50, 1)), np.maximum(X[:, 0], 0), kernel),
        np.array([0.2, 0.7, 1.1, -5, -3, *ridges]),
    )
    differences = approx_fprime(logs, lambda at: negative_log_posterior(at, *data)[0], 1e-6)
    assert negative_log_posterior(logs, *data)[1] == pytest.approx(differences, abs=1e-3)


@pytest.mark.parametrize("count", [4, 15, 16, 17, 50])
def test_the_likelihood_matches_its_formula_for_any_number_of_runs(count):
    z, y, basis = X[:count], smooth(X[:count]), np.column_stack([np.ones(count), X[:count, 0]])
    matrix = np.exp(-np.square(z[:, None] - z).sum(axis=2) / (2 * 1.5**2 * 3)) + 0.01 * np.eye(count)
    normal = basis.T @ np.linalg.solve(matrix, basis)
    residual = y - basis @ np.linalg.solve(normal, basis.T @ np.linalg.solve(matrix, y))
    value = (count - 2) * np.log(residual @ np.linalg.solve(matrix, residual) / (count - 2))
    value += np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(normal)[1] + 0.5 * np.log(101)
    tuning = np.log([*[1.5 * np.sqrt(3)] * 3, 0.01, 1])  # at the mode of the lengths' prior
    found = negative_log_posterior(tuning, z, y, basis, np.zeros(count), KERNELS["gaussian"])[0]
    assert found == pytest.approx(value / 2, abs=1e-9)


def test_ridges_cannot_predict_pure_noise_in_validation():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((100, 8)), rng.standard_normal(100)
    sample, recipe = TrainingSet.plain(Points(x, x), y), Recipe("kriging", kernel="matern52", trend="linear", ridges=4)
    fitted = fit_process(recipe, sample, rng.standard_normal((8, 4)))
    assert fitted.residuals.std() < 0.8 * y.std() < 0.8 * validate(fitted, sample, Search(), 1).residuals.std()


def test_the_sparse_trend_finds_a_polynomial_with_more_inputs_than_a_quadratic_could_take():
    x, new = np.random.default_rng(2).standard_normal((2, 60, 20))

    def polynomial(x):
        return 2 * x[:, 3] + x[:, 7] ** 2 - 0.5 * x[:, 3] * x[:, 11]

    assert Kriging().fit(x, polynomial(x)).predict(3 * new) == pytest.approx(polynomial(3 * new), abs=1e-6)


@pytest.mark.parametrize("estimator", [Kriging(), FuzzyNuSVR(), QuadraticSurface(True)], ids=str)
def test_units_and_offsets_do_not_matter(estimator):
    def restated(x):
        return x * [1e-9, 1, 1e11] + [0, 1e4, 2e12]

    plain = estimator.fit(X, smooth(X)).predict(NEW)
    assert estimator.fit(restated(X), 1e8 * smooth(X) + 5e8).predict(restated(NEW)) / 1e8 - 5 == pytest.approx(
        plain, abs=2e-3
    )


@pytest.mark.parametrize("estimator", [Kriging(), FuzzyNuSVR(), QuadraticSurface(True)], ids=str)
def test_a_constant_column_has_no_influence(estimator):
    estimator.fit(np.column_stack([X, np.full(50, 0.3)]), smooth(X))
    here, elsewhere = (estimator.predict(np.column_stack([NEW, np.full(300, value)])) for value in (0.3, 7))
    assert here == pytest.approx(elsewhere)
    assert np.corrcoef(here, estimator.fit(X, smooth(X)).predict(NEW))[0, 1] > 0.99


def test_the_nugget_finds_the_noise_and_survives_repeated_runs():
    x = np.vstack([X, X, X])
    model = Kriging().fit(x, smooth(x) + 0.1 * np.random.default_rng(3).standard_normal(150))
    assert np.sqrt(model.process_.variance * model.process_.nugget) == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize("estimator", [Kriging(kernel="cubic"), FuzzyNuSVR(degree=1.8), FuzzyNuSVR(nu=0)], ids=str)
def test_bad_parameters_are_refused(estimator):
    with pytest.raises(ValueError, match="must be"):
        estimator.fit(X, smooth(X))
