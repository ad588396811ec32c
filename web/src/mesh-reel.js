// The script that a page loads. It defines <mesh-reel>: see docs/web.md.
import { MeshReelElement } from "./element/mesh-reel-element.js";

if (!customElements.get("mesh-reel")) customElements.define("mesh-reel", MeshReelElement);
