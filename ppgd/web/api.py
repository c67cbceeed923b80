"""Handles the routes under /api/: a sensor's history, its labels, and the removal of a sensor that is gone."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

import msgspec
from aiohttp import web
from msgspec import UNSET, Struct, UnsetType

from ppgd.config import Config
from ppgd.errors import Failure
from ppgd.history import entries as history
from ppgd.history import labels
from ppgd.history.entries import Logbook
from ppgd.history.labels import Label
from ppgd.history.trends import describe, trends
from ppgd.printing import UNSAFE
from ppgd.web.relay import Relay


class Change(Struct, forbid_unknown_fields=True):
    """A request to change the labels of the measurement at `time`. A label that it omits stays as it is."""

    time: str
    person: str | UnsetType | None = UNSET
    note: str | UnsetType | None = UNSET
    hidden: bool | UnsetType = UNSET


class Api:
    """The request handlers for the routes under /api/."""

    def __init__(self, config: Config, relay: Relay) -> None:
        self._config = config
        self._relay = relay
        self._saving = asyncio.Lock()
        # One thread reads the logs, so that many requests at once share its cache, and leave time for the live values.
        self._reader = ThreadPoolExecutor(1)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/measurements", self._as_json),
            web.get("/api/measurements.csv", self._as_csv),
            web.get("/api/history", self._overview),
            web.patch("/api/measurements", self._label),
            web.delete("/api/sensor", self._remove),
        ]

    def read_ahead(self) -> None:
        """Fill the cache of logs, so that even the first page opens at once."""
        self._reader.submit(history.logged, self._config.log.folder_to_read)

    async def _as_json(self, request: web.Request) -> web.Response:
        return _json((await self._history(request)).entries)

    async def _as_csv(self, request: web.Request) -> web.Response:
        text = await asyncio.to_thread(history.as_csv, (await self._history(request)).entries)
        headers = {"Content-Disposition": 'attachment; filename="measurements.csv"'}
        return web.Response(text=text, content_type="text/csv", headers=headers)

    async def _overview(self, request: web.Request) -> web.Response:
        """Return one person's trends and newest measurements. By default, it is the person who measured last."""
        entries, problems = await self._history(request)
        last_person = next((entry.person for entry in reversed(entries) if not entry.hidden), None)
        person = request.query.get("person", last_person) or None
        try:
            count = msgspec.convert(request.query.get("count", 20), Annotated[int, msgspec.Meta(ge=1)], strict=False)
        except ValueError:
            raise web.HTTPBadRequest(text="count must be a whole number from 1.") from None
        own = [entry for entry in entries if entry.is_of(person)]
        found = await asyncio.to_thread(trends, own)
        figures = {"bpm": (found.bpm, "BPM"), "rmssd_ms": (found.rmssd_ms, "ms")}
        return _json(
            {
                "person": person,
                "people": history.people(entries),
                "days": found,
                "words": {key: describe(days[-1], unit) for key, (days, unit) in figures.items() if days},
                "measurements": own[-count:],
                "total": len(own),
                "newest": entries[-1].time if entries else None,
                "problems": problems,
            }
        )

    async def _label(self, request: web.Request) -> web.Response:
        """Apply a Change to one measurement's labels, and save them."""
        body = await request.read()
        async with self._saving:
            entries = (await self._history(request)).entries
            try:
                change = msgspec.to_builtins(msgspec.json.decode(body, type=Change))
                entry = next((each for each in entries if each.time == change["time"]), None)
                if not entry:
                    raise web.HTTPNotFound(text="No measurement has that time.")
                fields = msgspec.structs.asdict(entry) | change
                label = msgspec.convert(fields | {key: _one_line(fields[key]) for key in ("person", "note")}, Label)
                await asyncio.to_thread(labels.save, self._config.labels_folder, label)
            except (ValueError, RecursionError) as error:
                raise web.HTTPBadRequest(text=f"That is no label: {error}") from None
            except OSError as error:
                where = f"{self._config.labels_folder} ({error.strerror})"
                raise web.HTTPInsufficientStorage(text=f"Cannot save in {where}: check web.state_dir.") from None
        return _json(label)

    async def _remove(self, request: web.Request) -> web.Response:
        """Remove a sensor that has stopped sending, by clearing its retained messages on the broker."""
        name = request.query.get("sensor", "")
        if not (sensor := self._relay.fleet.sensors.get(name)):
            raise web.HTTPNotFound(text="There is no such sensor.")
        if sensor.is_sending:
            raise web.HTTPConflict(text="That sensor is still running.")
        try:
            await asyncio.to_thread(self._relay.forget, name)
        except Failure as error:
            raise web.HTTPBadGateway(text=str(error)) from None
        return web.Response(status=204)

    async def _history(self, request: web.Request) -> Logbook:
        if request.query.get("sensor", self._config.sensor) != self._config.sensor:
            raise web.HTTPNotFound(text=f"This page has the history of the sensor {self._config.sensor} alone.")
        folder = self._config.log.folder_to_read
        try:
            return await asyncio.wrap_future(self._reader.submit(history.load, folder, self._config.labels_folder))
        except Failure:
            problem = f"The log folder {folder} cannot be read. If ppgd has run, check log.dir."
            return Logbook([], [problem])


def _one_line(text: str | None) -> str | None:
    return " ".join(UNSAFE.sub(" ", text or "").split()) or None


def _json(value: object) -> web.Response:
    response = web.Response(body=msgspec.json.encode(value), content_type="application/json")
    response.enable_compression()
    return response
