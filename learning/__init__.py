"""The learning loop as pure steps, and `Learner`, which takes them with no disk and no Prefect."""
