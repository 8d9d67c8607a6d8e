"""A lit, textured scene with two shadow maps, drawn by pygfx at 640x360 with its default, twofold, supersampling."""

import numpy as np
import pygfx as gfx
import results
from rendercanvas.offscreen import RenderCanvas

STEADY_FRAMES = 5


def checkers(dark: tuple[int, int, int], light: tuple[int, int, int]) -> gfx.TextureMap:
    rows, columns = np.indices((256, 256)) // 32
    texels = np.where(((rows + columns) % 2 == 0)[..., None], dark, light).astype(np.uint8)
    return gfx.TextureMap(gfx.Texture(texels, dim=2, generate_mipmaps=True))


def make_scene() -> gfx.Scene:
    floor = gfx.Mesh(gfx.plane_geometry(16, 16), gfx.MeshPhongMaterial(map=checkers((90, 90, 110), (220, 220, 220))))
    floor.local.euler_x = -np.pi / 2
    floor.receive_shadow = True

    knot_material = gfx.MeshStandardMaterial(map=checkers((200, 60, 30), (240, 200, 90)), roughness=0.4, metalness=0.2)
    knot = gfx.Mesh(gfx.torus_knot_geometry(1.3, 0.35, 256, 32), knot_material)
    knot.local.position = (0, 2.6, 0)
    ball = gfx.Mesh(gfx.sphere_geometry(1, 64, 32), gfx.MeshStandardMaterial(color="#48c", roughness=0.25))
    ball.local.position = (-4, 1, 1.5)
    box = gfx.Mesh(gfx.box_geometry(1.8, 1.8, 1.8), gfx.MeshPhongMaterial(map=checkers((30, 110, 50), (190, 240, 170))))
    box.local.position = (4, 0.9, 1.5)
    box.local.euler_y = 0.6
    for solid in (knot, ball, box):
        solid.cast_shadow = solid.receive_shadow = True

    sun = gfx.DirectionalLight("#fff", 2.0, cast_shadow=True)
    sun.local.position = (6, 10, 4)
    sun.shadow.camera.width = sun.shadow.camera.height = 24
    sun.shadow.camera.depth_range = (1, 40)
    spot = gfx.SpotLight("#fdb", 150, angle=0.7, penumbra=0.3, decay=2, cast_shadow=True)
    spot.local.position = (-6, 8, 5)
    sun.shadow.bias = spot.shadow.bias = 0.002

    scene = gfx.Scene()
    scene.add(gfx.Background.from_color("#234", "#89b"), gfx.AmbientLight("#fff", 0.25))
    scene.add(floor, knot, ball, box, sun, spot)
    return scene


def main() -> None:
    canvas = RenderCanvas(size=(640, 360), pixel_ratio=1)
    renderer = gfx.WgpuRenderer(canvas)
    scene = make_scene()
    camera = gfx.PerspectiveCamera(50, 16 / 9, depth_range=(1, 60))
    camera.local.position = (0, 6, 11)
    camera.look_at((0, 1, 0))
    canvas.request_draw(lambda: renderer.render(scene, camera))
    results.save(
        device=renderer.device.adapter.info["device"],
        first_frame=results.milliseconds(canvas.draw),
        steady_frame=results.steady_milliseconds(canvas.draw, STEADY_FRAMES),
        picture=np.asarray(canvas.draw())[..., :3],
    )


if __name__ == "__main__":
    main()
