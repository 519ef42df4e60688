"""Models, and the questions that they answer."""

from fastapi import APIRouter

from app.routes.models import cells, files, lists, records, scores

ROUTERS: list[APIRouter] = [part.router for part in (cells, lists, scores, files, records)]
