"""Converts runtime records to their stored form in a bundle, and back. `bundle` checks that they fit their scene."""

from msgspec import UNSET, UnsetType, convert
from msgspec.structs import asdict

from ..results.depth_reads import DepthRead
from ..results.document import View
from ..results.frames import Driver, Fragment, OffsetUnits
from ..results.live import AcneResult, FlickerResult, LiveFixResult, LiveResults, VisibilityMap
from ..scene.passes import CapturedFrame, PassRead, Placement, RenderPass
from ..scene.texture import Image
from .bundle_schema import (
    LoadImage,
    StoredAcne,
    StoredDepthRead,
    StoredDriver,
    StoredFlicker,
    StoredFragment,
    StoredFrame,
    StoredLiveFix,
    StoredLiveResults,
    StoredOffsetUnits,
    StoredPass,
    StoredPassRead,
    StoredPlacement,
    StoredView,
    StoredVisibility,
    StoreImage,
)


def store_view(view: View) -> StoredView:
    return StoredView(
        view.mode,
        view.region,
        view.step,
        view.up_to,
        view.eye_distance,
        view.z_fighting_overlay,
        view.sample,
        view.wireframe,
    )


def load_view(stored: StoredView) -> View:
    return View(
        mode=stored.mode,
        region=stored.region,
        step=stored.step,
        up_to=stored.up_to,
        eye_distance=stored.eye_distance,
        z_fighting_overlay=stored.z_fighting_overlay,
        sample=stored.sample,
        wireframe=stored.wireframe,
    )


def store_driver(driver: Driver) -> StoredDriver:
    units = StoredOffsetUnits(driver.offset_units.d16, driver.offset_units.d24, driver.offset_units.d32f)
    return StoredDriver(
        driver.renderer,
        driver.vendor,
        driver.version,
        driver.subpixel_bits,
        driver.clip_control,
        units,
        driver.coverage_shift or UNSET,
    )


def load_driver(stored: StoredDriver) -> Driver:
    units = OffsetUnits(stored.offset_units.d16, stored.offset_units.d24, stored.offset_units.d32f)
    return Driver(
        stored.renderer,
        stored.vendor,
        stored.version,
        stored.subpixel_bits,
        stored.clip_control,
        units,
        stored.coverage_shift or 0.0,
    )


def store_fragment(fragment: Fragment) -> StoredFragment:
    # A Fragment's field names are public, so they cannot drift from the stored ones.
    return StoredFragment(**vars(fragment))


def load_fragment(stored: StoredFragment) -> Fragment:
    return Fragment(**asdict(stored))


def store_placement(placement: Placement | None) -> StoredPlacement | None:
    return None if placement is None else StoredPlacement(placement.scale, placement.offset)


def load_placement(stored: StoredPlacement | None) -> Placement | None:
    return None if stored is None else Placement(stored.scale, stored.offset)


def store_frame(frame: CapturedFrame, store_image: StoreImage) -> StoredFrame:
    passes = tuple(
        StoredPass(
            name=render_pass.name,
            size=render_pass.size,
            draws=render_pass.draws,
            depth_load=render_pass.depth_load,
            reads=tuple(StoredPassRead(read.source, read.buffer) for read in render_pass.reads),
            target=render_pass.target,
            steps=render_pass.steps,
            path_to_screen=render_pass.path_to_screen,
            placement=store_placement(render_pass.placement),
            depth=_store_optional(render_pass.depth, store_image),
            color=_store_optional(render_pass.color, store_image),
        )
        for render_pass in frame.passes
    )
    return StoredFrame(frame.api, passes, frame.doubts)


def load_frame(stored: StoredFrame, load_image: LoadImage) -> CapturedFrame:
    passes = tuple(
        RenderPass(
            name=stored_pass.name,
            size=stored_pass.size,
            draws=stored_pass.draws,
            depth_load=stored_pass.depth_load,
            reads=tuple(PassRead(read.source, read.buffer) for read in stored_pass.reads),
            target=stored_pass.target,
            steps=stored_pass.steps,
            path_to_screen=stored_pass.path_to_screen,
            placement=load_placement(stored_pass.placement),
            depth=_load_optional(stored_pass.depth, load_image),
            color=_load_optional(stored_pass.color, load_image),
        )
        for stored_pass in stored.passes
    )
    return CapturedFrame(stored.api, passes, stored.warnings)


def store_depth_reads(reads: tuple[DepthRead, ...] | None) -> tuple[StoredDepthRead, ...] | UnsetType:
    """The fields are matched by name, so a renamed one needs `field(name=...)` in the stored record."""
    return UNSET if reads is None else convert(reads, tuple[StoredDepthRead, ...], from_attributes=True)


def load_depth_reads(stored: tuple[StoredDepthRead, ...] | UnsetType) -> tuple[DepthRead, ...] | None:
    return None if stored is UNSET else convert(stored, tuple[DepthRead, ...], from_attributes=True)


def store_live_results(results: LiveResults, store_image: StoreImage) -> StoredLiveResults:
    def store_fix(fix: LiveFixResult) -> StoredLiveFix:
        before, after = _store_optional(fix.before, store_image), _store_optional(fix.after, store_image)
        certain = UNSET if fix.is_certain else False
        return StoredLiveFix(
            fix.cause, fix.names, fix.kind, fix.summary, fix.message, fix.pixels, fix.fails, before, after, certain
        )

    def store_acne(acne: AcneResult) -> StoredAcne:
        return StoredAcne(
            acne.target, store_image(acne.stripe_mask), acne.added_offset, acne.offset, store_fix(acne.fix_result)
        )

    return StoredLiveResults(
        fix_results=tuple(map(store_fix, results.fix_results)),
        flicker_results=tuple(
            StoredFlicker(it.cause, it.names, it.flickering_pixels, it.is_visible) for it in results.z_fights
        ),
        flicker_mask=_store_optional(results.flicker_mask, store_image),
        perturbed_images=tuple(map(store_image, results.jitter_crops)),
        acne=None if results.acne is None else store_acne(results.acne),
        fixed_image=_store_optional(results.fixed_picture, store_image),
        notes=results.remarks,
        visibility=tuple(
            StoredVisibility(it.subject, store_image(it.image), it.supersampling if it.supersampling > 1 else UNSET)
            for it in results.visibility
        )
        or UNSET,
        includes_proof=UNSET if results.includes_proof else False,
    )


def load_live_results(stored: StoredLiveResults, load_image: LoadImage) -> LiveResults:
    def load_fix(fix: StoredLiveFix) -> LiveFixResult:
        before, after = _load_optional(fix.before, load_image), _load_optional(fix.after, load_image)
        labels = fix.cause, fix.names, fix.kind, fix.summary
        return LiveFixResult(
            *labels, fix.outcome, fix.pixel_counts, fix.failed, before, after, fix.certain is not False
        )

    def load_flicker(flicker: StoredFlicker) -> FlickerResult:
        return FlickerResult(flicker.cause, flicker.names, flicker.flickering_pixels, flicker.visible)

    def load_acne(acne: StoredAcne) -> AcneResult:
        mask = load_image(acne.mask)
        return AcneResult(acne.target, mask, acne.extra_offset, acne.total_offset, load_fix(acne.fix_result))

    return LiveResults(
        fix_results=tuple(map(load_fix, stored.fix_results)),
        z_fights=tuple(map(load_flicker, stored.flicker_results)),
        flicker_mask=_load_optional(stored.flicker_mask, load_image),
        jitter_crops=tuple(map(load_image, stored.perturbed_images)),
        acne=None if stored.acne is None else load_acne(stored.acne),
        fixed_picture=_load_optional(stored.fixed_image, load_image),
        remarks=stored.notes,
        visibility=tuple(
            VisibilityMap(it.subject, load_image(it.image), it.supersampling or 1.0) for it in stored.visibility or ()
        ),
        includes_proof=stored.includes_proof is not False,
    )


def _store_optional(image: Image | None, store_image: StoreImage) -> int | None:
    return None if image is None else store_image(image)


def _load_optional(index: int | None, load_image: LoadImage) -> Image | None:
    return None if index is None else load_image(index)
