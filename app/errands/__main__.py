"""`python -m app.errands`: a runner, as the API starts it."""

from rankfill.service.processes import lasting_imports

if __name__ == "__main__":
    with lasting_imports():
        from app.errands.program import main
    main()
