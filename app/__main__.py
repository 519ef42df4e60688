"""`python -m app`: the API, with its settings from the environment."""

from rankfill.service.processes import lasting_imports

if __name__ == "__main__":
    with lasting_imports():
        from app.program import main
    main()
