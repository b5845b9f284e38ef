"""Fitted scikit-learn estimators as C, against scikit-learn's own answers on features of real recordings."""

import dataclasses
import functools
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import (
    BaggingClassifier,
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    RandomForestClassifier,
    StackingClassifier,
    VotingClassifier,
)
from sklearn.feature_selection import SelectFromModel, SelectKBest, VarianceThreshold
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier, SGDClassifier
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler
from sklearn.svm import SVC, LinearSVC, NuSVC
from sklearn.tree import DecisionTreeClassifier

import hartool
from hartool.bundling.bare_estimator import BareEstimator
from hartool.bundling.exportable import TrainedModel, open_exportable
from hartool.bundling.forms import header
from hartool.models import store
from hartool.models.base import SCORE_ONE
from hartool.models.estimators.window_model import estimator_model
from hartool_targets.errors import CheckFailed, InputError
from support import needs, running
from support.compiling import M4F, STRICT, run

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning", "ignore::FutureWarning")
NAMES = np.array(["walk", "*/ run", "sit", "Ärger", "lie"])  # not in order, and not all fit for a C comment


@functools.cache
def rows(classes, hop=150):
    """Features of the watch recordings, in their own units: those to fit on, their labels, and others."""
    features, labels = [], []
    for recording in hartool.load("watch").recordings:
        windows = np.lib.stride_tricks.sliding_window_view(recording.values, 100, axis=0)[::hop]
        features.append(np.hstack([windows.mean(axis=2), windows.std(axis=2)]))
        labels += [recording.label_names[recording.labels[0]]] * len(windows)
    labels = np.unique(labels, return_inverse=True)[1] % classes
    x = np.concatenate(features).astype(np.float32).astype(np.float64, order="C")
    return x[::3], NAMES[labels[::3]], x[1::6]


def fitted(estimator, classes=3):
    return estimator.fit(*rows(classes)[:2])


def scaled(estimator):
    return make_pipeline(StandardScaler(), estimator)


def forest(**settings):
    return RandomForestClassifier(4, random_state=0, **settings)


def mlp(*sizes, **settings):
    return MLPClassifier(sizes, max_iter=15, learning_rate_init=0.02, random_state=0, **settings)


def named(*members):
    return [(f"member{number}", member) for number, member in enumerate(members)]


def sgd(loss):
    return scaled(SGDClassifier(loss, alpha=0.01, random_state=0))


def every_family():
    """A stack whose outputs depend on each family and each step, by the methods that it picks for them."""
    likely_svc = SVC(probability=True, random_state=0)
    members = named(
        forest(min_samples_leaf=5),
        ExtraTreesClassifier(3, max_leaf_nodes=20, random_state=0),
        make_pipeline(MinMaxScaler((-1, 2), clip=True), SVC(kernel="poly", coef0=1)),
        make_pipeline(RobustScaler(), NuSVC(nu=0.3, decision_function_shape="ovo")),
        scaled(SVC(kernel="sigmoid", gamma=0.01)),
        make_pipeline(MaxAbsScaler(), "passthrough", SVC(kernel="linear")),
        make_pipeline(VarianceThreshold(0.05), PCA(4, whiten=True), LinearSVC()),
        make_pipeline(SelectKBest(k=5), LinearDiscriminantAnalysis()),
        make_pipeline(SelectFromModel(forest()), RidgeClassifier()),
        make_pipeline(StandardScaler(with_mean=False), KNeighborsClassifier(4, weights="distance")),
        KNeighborsClassifier(3, p=1, weights="distance"),
        VotingClassifier(
            named(sgd("log_loss"), "drop", sgd("modified_huber"), scaled(likely_svc)),
            voting="soft",
            weights=[1, 5, 2, 3],
        ),
        VotingClassifier(named(LinearSVC(), KNeighborsClassifier(), forest()), weights=[2, 1, 1]),
        *(scaled(mlp(6, 5, activation=activation)) for activation in ("relu", "tanh", "logistic", "identity")),
        BaggingClassifier(n_estimators=3, max_samples=6, max_features=5, bootstrap_features=True, random_state=0),
        BaggingClassifier(KNeighborsClassifier(2), 3, max_samples=6, max_features=7, random_state=0),
        BaggingClassifier(SVC(), 2, max_samples=0.2, random_state=0),
    )
    return StackingClassifier(members, LogisticRegression(C=0.05), cv=2, passthrough=True)


@functools.cache
def stack(classes):
    return fitted(every_family(), classes)


def in_c(estimator, x):
    exportable = open_exportable(estimator)
    return running.invoked_on_host(exportable, x.astype(np.float32, order="C"), len(estimator.classes_), np.float32)


@pytest.mark.parametrize("classes", [2, 3, 5])
@pytest.mark.sampled(1)
def test_every_family_gives_scikit_learns_probabilities(classes):
    estimator, x = stack(classes), rows(classes)[2]
    outputs = in_c(estimator, x)
    np.testing.assert_allclose(outputs, estimator.predict_proba(x), atol=1e-4)
    np.testing.assert_array_equal(estimator.classes_[outputs.argmax(axis=1)], estimator.predict(x))


def votes(estimator, x):
    """Count an SVC's votes from its one-against-rest decision values, which are within a third of them."""
    decisions = estimator.decision_function(x)
    return np.rint(decisions) if decisions.ndim == 2 else np.stack([decisions < 0, decisions > 0], axis=1)


def decisions(estimator, x):
    values = estimator.decision_function(x)
    return values if values.ndim == 2 else np.stack([-values, values], axis=1)


def shares(estimator, x):
    return np.eye(len(estimator.classes_))[estimator.transform(x)].mean(axis=1)


def probabilities(estimator, x):
    return estimator.predict_proba(x)


LAST_WORDS = {
    "svc-of-two": (scaled(SVC(probability=True)), 2, votes),
    "svc-of-five": (SVC(kernel="linear", C=0.05), 5, votes),
    "svc-breaking-ties": (SVC(break_ties=True), 3, decisions),
    "ridge": (RidgeClassifier(), 2, decisions),
    "saturated-sgd": (SGDClassifier("log_loss", random_state=0), 5, decisions),
    "hard-voting": (VotingClassifier(named(SVC(), forest(), LinearSVC(), KNeighborsClassifier(2))), 5, shares),
    "search": (
        GridSearchCV(scaled(KNeighborsClassifier()), {"kneighborsclassifier__n_neighbors": [2, 4]}, cv=2),
        3,
        probabilities,
    ),
    "stack-under-an-svc": (StackingClassifier(named(forest(), RidgeClassifier()), SVC(), cv=2), 3, votes),
}


@pytest.mark.parametrize("name", LAST_WORDS)
def test_the_first_largest_output_is_the_prediction(name):
    estimator, classes, expected = LAST_WORDS[name]
    x = rows(classes)[2]
    outputs, wanted = in_c(fitted(estimator, classes), x), expected(estimator, x)
    np.testing.assert_allclose(outputs, wanted, atol=1e-4 * np.abs(wanted).max())
    np.testing.assert_array_equal(estimator.classes_[outputs.argmax(axis=1)], estimator.predict(x))
    if name in ("svc-of-five", "hard-voting", "search"):
        assert ((outputs == outputs.max(axis=1, keepdims=True)).sum(axis=1) > 1).any(), "no row shows the rule for ties"
    cases = open_exportable(estimator).cases("c")
    assert set(estimator.predict(cases.samples)) == set(estimator.classes_)
    np.testing.assert_allclose(cases.answers, expected(estimator, cases.samples.astype(float)), rtol=1e-6)


def test_a_margin_of_zero_breaks_ties_as_in_scikit_learn():
    svc = SVC(kernel="linear", break_ties=True).fit([[-1], [1], [4]], [0, 1, 2])
    x, stage = np.zeros((1, 1), np.float32), open_exportable(svc).stage
    assert stage.stages[0].run(x)[0, 0] == 0, "the row does not lie on a boundary"
    np.testing.assert_allclose(in_c(svc, x), svc.decision_function(x), atol=1e-6)
    np.testing.assert_allclose(stage.run(x), svc.decision_function(x), atol=1e-6)


def test_an_svc_with_thousands_of_support_vectors_keeps_its_digits():
    x, labels, others = rows(3, hop=25)
    labels = np.where(np.arange(len(x)) % 2, labels, np.random.default_rng(0).permutation(labels))
    svc = SVC(C=100, gamma=0.005, break_ties=True).fit(x, labels)
    assert len(svc.support_) > 2000
    np.testing.assert_allclose(in_c(svc, others[::8]), svc.decision_function(others[::8]), atol=1e-3)


def test_a_tree_takes_scikit_learns_way_at_each_threshold_and_one_step_either_side():
    x, labels, _ = rows(5)
    tree = DecisionTreeClassifier(random_state=0).fit(x, labels)
    passes = tree.decision_path(x).toarray()
    probes, rounded_up = [], 0
    for node in np.flatnonzero(tree.tree_.children_left >= 0):
        nearest = np.float32(tree.tree_.threshold[node])
        rounded_up += nearest > tree.tree_.threshold[node]
        for value in (np.nextafter(nearest, -np.inf), nearest, np.nextafter(nearest, np.inf)):
            probes.append(x[passes[:, node].argmax()].copy())
            probes[-1][tree.tree_.feature[node]] = value
    assert rounded_up > 3
    np.testing.assert_array_equal(in_c(tree, np.array(probes)), tree.predict_proba(probes))
    reached = set(tree.apply(open_exportable(tree).cases("c").samples))
    assert len(reached) > tree.get_n_leaves() / 2


def test_forests_without_a_split_and_with_wide_links():
    x = rows(3)[2]
    stump = fitted(DecisionTreeClassifier(min_samples_split=10**6))
    np.testing.assert_allclose(in_c(stump, x), stump.predict_proba(x), atol=1e-6)
    trees = fitted(forest())
    stage = open_exportable(trees).stage
    wide = BareEstimator(trees, dataclasses.replace(stage, links=stage.links.astype(np.int32)))
    np.testing.assert_array_equal(
        running.invoked_on_host(wide, x.astype(np.float32), 3, np.float32), trees.predict_proba(x)
    )


def test_made_up_inputs_avoid_neighbours_that_tie():
    random = np.random.default_rng(0)
    x, labels = random.integers(0, 6, (150, 3)).astype(float), random.integers(0, 3, 150)
    knn = KNeighborsClassifier(3, p=1).fit(x, labels)
    cases = open_exportable(knn).cases("c")
    backwards = KNeighborsClassifier(3, p=1, algorithm="brute").fit(x[::-1], labels[::-1])
    np.testing.assert_allclose(backwards.predict_proba(cases.samples), cases.answers, atol=1e-6)


def test_an_lda_keeps_its_digits_on_features_that_are_far_from_zero():
    x, labels, others = rows(5)
    lda = LinearDiscriminantAnalysis(solver="lsqr").fit(x + 100, labels)
    others = (others + 100).astype(np.float32).astype(float)
    np.testing.assert_allclose(in_c(lda, others), lda.predict_proba(others), atol=1e-3)


def test_an_estimator_that_was_fitted_on_a_sparse_matrix():
    x, labels, others = rows(3)
    svc = SVC().fit(sparse.csr_matrix(x), labels)
    np.testing.assert_array_equal(svc.classes_[in_c(svc, others).argmax(axis=1)], svc.predict(others))


@needs.gcc
def test_the_c_is_clean_and_needs_no_library(tmp_path):
    folder = running.write_sources(open_exportable(stack(3)), tmp_path)
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.glob("*/*.[ch]")}
    ours = [name for name in files if re.search(r"har(_tables|_estimator.*)?\.", name)]
    assert max(len(line) for name in ours for line in files[name].splitlines()) <= 120
    Path("har.h").write_bytes(header(files, {"name": "har"})["har.h"])
    Path("whole.c").write_text('#define HAR_IMPLEMENTATION\n#include "har.h"\n')
    run("arm-none-eabi-gcc", *M4F, *STRICT, "-std=c++17", "-xc++", "-fsyntax-only", "whole.c", quiet=True)
    run("arm-none-eabi-gcc", *M4F, *STRICT, "-std=c99", "-Wdouble-promotion", "-O2", "-c", "whole.c", quiet=True)
    assert run("arm-none-eabi-nm", "--undefined-only", "whole.o") == ""


def test_a_skops_file_goes_through_export_and_hil():
    skops = pytest.importorskip("skops.io")
    x, labels, _ = rows(3)
    table = pl.DataFrame(x, schema=[f"feature {index}" for index in range(x.shape[1])])
    members = named(SVC(probability=True, random_state=0), KNeighborsClassifier(), forest(), mlp(8))
    voting = make_pipeline(StandardScaler(), SelectKBest(k=6), VotingClassifier(members, voting="soft"))
    search = GridSearchCV(voting, {"selectkbest__k": [6]}, scoring="f1_macro", cv=StratifiedKFold(2)).fit(table, labels)
    skops.dump(search, "model.skops")
    assert "reach 3 of the 3 classes" in " ".join(running.hartool("export", "model.skops", "-o", "bundle").split())
    assert "scikit-learn" in running.hartool("hil", "bundle", "--windows", 12)
    text = Path("bundle/include/har.h").read_text()
    assert " *   11  feature 11\n" in text
    assert re.search(r"predict_proba.*0  \* / run\n.*1  sit\n.*2  walk\n", text, re.DOTALL)


def test_an_estimator_is_packaged_and_compared():
    options = hartool.ExportOptions(target="host")
    hartool.package(fitted(LogisticRegression()), "code", "header", options)
    assert hartool.differences(fitted(LogisticRegression()), "code", "header", options) == []
    assert "another model" in hartool.differences(fitted(LogisticRegression(C=2)), "code", "header", options)[0]


def test_a_model_that_is_too_large_is_refused_before_its_c_is_written():
    knn = KNeighborsClassifier().fit(np.zeros((3000, 100)), np.arange(3000) % 2)
    with pytest.raises(CheckFailed, match="tables alone it needs 1,206,000 bytes of flash"):
        hartool.export(knn, "bundle")


def refusal(source):
    with pytest.raises(InputError) as raised:
        hartool.export(source, "bundle")
    assert not Path("bundle").exists()
    return str(raised.value)


def test_a_refusal_names_every_obstacle():
    class OwnForest(RandomForestClassifier):
        pass

    x, labels, _ = rows(2)
    members = named(GradientBoostingClassifier(n_estimators=1), KNeighborsClassifier(metric="cosine"), OwnForest(1))
    columns = ColumnTransformer([("some", StandardScaler(), [0, 1])])
    text = refusal(fitted(make_pipeline(columns, FunctionTransformer(np.abs), VotingClassifier(members))))
    named_in_it = re.findall(r"^- (\w+)", text, re.MULTILINE)
    assert named_in_it == [
        "ColumnTransformer",
        "FunctionTransformer",
        "GradientBoostingClassifier",
        "KNeighborsClassifier",
        "OwnForest",
    ]
    assert re.search("StandardScaler is not fitted.*SVC is not fitted", refusal(scaled(SVC())), re.DOTALL)
    assert "is a regressor" in refusal(Ridge().fit(x, x[:, 0]))
    assert "StandardScaler is not a classifier" in refusal(StandardScaler().fit(x))
    for several in (forest(), mlp(2), RidgeClassifier(), KNeighborsClassifier()):
        assert "several labels" in refusal(several.fit(x, np.stack([labels == "walk", x[:, 0] > 0], axis=1)))
    assert "refit=True" in refusal(fitted(GridSearchCV(RidgeClassifier(), {"alpha": [1]}, refit=False, cv=2)))
    assert "None is no model" in refusal(None)
    assert "SVC is a class" in refusal(SVC)
    assert "torch.onnx.export" in refusal(type("Net", (type("Module", (), {"__module__": "torch.nn"}),), {})())


def test_a_model_that_float32_cannot_follow_is_refused_with_a_remedy_that_works():
    x, labels, _ = rows(3)
    svc = SVC(kernel="poly", degree=2, gamma=1, max_iter=2000, break_ties=True)
    assert "StandardScaler" in refusal(svc.fit(x + 300, labels))
    assert len(open_exportable(scaled(svc).fit(x + 300, labels)).cases("c").answers) == 256


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


@pytest.mark.parametrize("name", ["model.pkl", "model.joblib.gz", "model.skops", "model"])
def test_a_pickle_is_never_loaded(name):
    Path(name).write_bytes(pickle.dumps(Trap()))
    assert re.search(r"is a pickle.*import skops.io\n +skops.io.dump", refusal(name), re.DOTALL)
    assert not Path("sprung").exists()


def test_an_old_pytorch_file_is_not_taken_for_an_estimator():
    magic_number = 0x1950A86A20F9469CFC6C  # which torch.save pickled first, before it wrote zip files
    Path("model.pt").write_bytes(pickle.dumps(magic_number, protocol=2) + pickle.dumps(Trap()))
    message = refusal("model.pt")
    assert "torch.onnx.export" in message and "fitted estimator" not in message
    assert not Path("sprung").exists()


def with_node(tree, field, value):
    state = tree.tree_.__getstate__()
    state["nodes"] = state["nodes"].copy()
    state["nodes"][field][0] = value
    tree.tree_.__setstate__(state)


def test_an_unsound_skops_file_is_refused_before_it_is_run():
    skops = pytest.importorskip("skops.io")

    def refusal_of_file(estimator):
        skops.dump(estimator, "model.skops")
        return refusal("model.skops")

    for field, value in (("left_child", 10**7), ("right_child", 0), ("feature", 10**7), ("feature", -3)):
        tree = fitted(DecisionTreeClassifier(max_depth=2))
        with_node(tree, field, value)
        assert "out of range" in refusal_of_file(tree)
    selecting = fitted(make_pipeline(SelectFromModel(DecisionTreeClassifier(max_depth=2)), RidgeClassifier()))
    with_node(selecting[0].estimator_, "feature", 10**7)
    assert "out of range" in refusal_of_file(selecting)
    svc = fitted(SVC())
    svc._dual_coef_ = svc._dual_coef_[:, :5].copy()
    assert "do not match" in refusal_of_file(svc)
    assert re.search("named is not a type.*refusal is not a type", refusal_of_file([refusal, named]), re.DOTALL)
    skops.dump(fitted(DecisionTreeClassifier(max_depth=2)), "tree.skops")
    with zipfile.ZipFile("tree.skops") as sound, zipfile.ZipFile("flat.skops", "w") as flat:
        flat.writestr("schema.json", sound.read("schema.json"))
        for name in set(sound.namelist()) - {"schema.json"}:
            with flat.open(name, "w") as file:
                np.save(file, 3)
    assert "not of the shapes" in refusal("flat.skops")
    Path("cut.skops").write_bytes(Path("model.skops").read_bytes()[:100])
    assert "cut short" in refusal("cut.skops")
    with zipfile.ZipFile("odd.skops", "w") as archive:
        archive.writestr("schema.json", "{}")
    assert "skops cannot load it" in refusal("odd.skops")


@pytest.mark.parametrize("channels_first", [False, True])
def test_an_estimator_of_flat_windows_is_a_model_that_is_saved_and_deployed(trained, channels_first):
    template = trained("tree", window=8)
    windows = template.replay_corpus().all()
    counts = windows.array().astype(float)
    scaling = np.stack([counts.mean(axis=(0, 1)), 1 / counts.std(axis=(0, 1))], axis=1)
    x = (counts - scaling[:, 0]) * scaling[:, 1]
    x = (x.transpose(0, 2, 1) if channels_first else x).reshape(len(x), -1)
    members = named(forest(), KNeighborsClassifier(), SVC(probability=True, random_state=0))
    estimator = make_pipeline(PCA(5), VotingClassifier(members, voting="soft") if channels_first else SVC())
    estimator.fit(x[::3], windows.labels[::3])
    classifier = estimator_model(estimator, scaling, channels_first)
    store.save_model(dataclasses.replace(template, classifier=classifier), "model")
    exportable = TrainedModel(store.load_model("model"))

    expected = estimator.predict_proba(x) if channels_first else votes(estimator, x) / 3
    np.testing.assert_allclose(exportable.model.scores(windows) / SCORE_ONE, expected, atol=1e-3)
    cases = exportable.cases("c")
    bench, chosen = running.on_emulator(exportable, cases), cases.choose(20)
    np.testing.assert_allclose(running.classified(bench, chosen), cases.answers[chosen], atol=1)
    assert cases.features[chosen[-1]].tobytes() in bench.state()
    assert bench.call("selftest").result & 1
    with pytest.raises(InputError, match="no whole number of samples of 5 channels"):
        estimator_model(estimator, scaling[:5])
