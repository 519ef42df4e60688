"""`python -m worker`: one worker, with its settings from the environment."""

from rankfill.service.processes import lasting_imports

if __name__ == "__main__":
    with lasting_imports():
        from worker.program import main
    main()
