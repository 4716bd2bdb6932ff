import pytest


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("modle=vpnn", "Did you mean model?"),
        ("model=symlocsimp", "Did you mean symlocsymp?"),
        ("model=null", "must be a string"),
        ("model=locsymp model.k=2", "Did you mean model.K?"),
        ("model=vpnn model.K=2", "The keys of model=vpnn are"),
        ("recipe.epochs=10", "It exists with recipe=paper"),
        ("tau=0.2", "Did you mean data.tau?"),
        ("+sead=1", "Nothing reads the key sead. Remove it. Did you mean seed?"),
        ("+model.depth=2", "Nothing reads the key model.depth"),
        ("+data.nois=0.1", "Did you mean noise?"),
        ("system=file +data.noise=0.1", "Nothing reads the key data.noise"),
        ("~seed", "The key seed is missing"),
        ("~model", "No model is set"),
        ("data=3", "data must hold keys"),
        ("model.K=1,2", "Add -m"),
        ("seed", "Write key=value"),
        ("seed=${nothing}", "'nothing' not found"),
        ("report=maybe", "report must be true, false or null"),
        ("model=locsymp model.K=0", "model.K must be"),
        ("data.tau=0", "data.tau must be"),
        ("system=file data.path=absent.csv", "absent.csv"),
        ("hydra.run.dir=", "hydra.run.dir is empty"),
        ("trainer.threads=0", "trainer.threads must be"),
        ("model=gsympnet", "even dimension"),
        ("--config-dir absent", "is not a folder"),
        ("experiment=nois", "Did you mean noise?"),
        ("-m model=vpnn,locsymp model.Q=1,2", "There is no key model.Q"),
        ("-m model=vpnn,locsimp", "Did you mean locsymp?"),
        ("-m seed=range(0)", "has no values"),
        ("-m seed=range(999) data.N=range(1,999)", "at most 100,000 jobs"),
        ("-m hydra.launcher.n_jobs=0", "n_jobs must be"),
        ("-m hydra.launcher.n_jobs=1,2", "cannot sweep over its own settings"),
        ("-m data.tau=interval(1,2)", "hydra/sweeper=optuna"),
        ("-m seed=0,1 hydra.sweep.subdir=same", "gives several jobs the folder"),
        ("objective=val_los", "Did you mean val_loss?"),
        ("hydra.jb.name=a", "hydra.jb.name"),
        ("--config-path absent", "is not a folder"),
    ],
)
def test_mistake_is_explained_and_leaves_nothing(locsymp, here, words, message):
    outcome = locsymp("train", *words.split())
    assert outcome.code == 2
    assert message in outcome.text
    assert not list(here.iterdir())


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@pytest.mark.parametrize("place", [["--config-dir", "mine"], ["hydra.searchpath=[file://mine]"]])
def test_config_named_like_a_shipped_one_is_refused(locsymp, here, place):
    write(here / "mine/model/vpnn.yaml", "name: vpnn\nL: 6\n")
    assert "model=my_vpnn" in locsymp("train", *place, "model=vpnn").text
    assert locsymp("train", *place, "model=locsymp", "--cfg", "job").code == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("defaults: [vpnn]\nL: 6\n", "L: 6"),
        ("defaults: [vpnn]\nlayers: 6\n", "Nothing reads the key model.layers"),
        ("name: vpnn\n", "The key model.L is missing"),
        ("name: [vpnn\n", "line 1"),
    ],
)
def test_config_of_the_users_own(locsymp, here, text, message):
    write(here / "mine/model/deep.yaml", text)
    assert message in locsymp("train", "--config-dir", "mine", "model=deep", "--cfg", "job").text


def test_added_key_may_feed_others(locsymp):
    assert (
        "77" in locsymp("train", "+pairs=77", "data.N=${pairs}", "-c", "job", "-p", "data", "--resolve").text
    )
