import { blockView, findMotion, newMotion } from "../render/motion.js";
import { copyPlanes, newPlanes } from "../render/planes.js";
import { postprocessed } from "../render/postprocess.js";
import { blendParents, blendShare, filterReference, moveParent } from "../render/references.js";
import { doubled, stretched } from "../render/sampling.js";
import { RecentCache } from "../support/cache.js";
import { FrameDrawer } from "./frame-drawer.js";
import { PictureStore } from "./picture-store.js";
import { SlotDecoder } from "./slots.js";

export class LayeredDecoder {
  constructor(module, shot, model) {
    this.shot = shot; this.model = model;
    this.slots = new SlotDecoder(module, shot);
    this.pictures = new PictureStore(shot.pictureSize, (n) => shot.pictures.get(n).parents, (n, spare) => this.picture(n, spare ?? newPlanes(shot.pictureSize)));
    this.drawer = new FrameDrawer(model, shot, this.pictures);
    this.views = new RecentCache(8); this.doubled = new RecentCache(4);
    this.motions = [0,1].map(() => newMotion(shot.pictureSize.width*shot.pictureSize.height/4));
    this.drawn = [0,1,2].map(() => newPlanes(shot.pictureSize)); this.filtered = [0,1,2].map(() => newPlanes(shot.pictureSize));
  }
  frame(frame) {
    const n = this.shot.mapping.pictureFrames.indexOf(frame);
    return postprocessed(n < 0 ? this.drawer.frame(frame) : stretched(this.pictures.get(n), this.model.size), this.model.cameras[frame]);
  }
  view(n) { return this.views.get(n, (spare) => blockView(this.model, this.model.cameras[this.shot.mapping.pictureFrames[n]], this.shot, spare)); }
  picture(n, result) {
    const p = this.shot.pictures.get(n);
    for (const [i, parent] of p.parents.entries()) {
      findMotion(this.model.faces, this.view(n), this.view(parent), this.shot.mapping.depthTolerance, this.motions[i]);
      moveParent(this.doubled.get(parent, (spare) => doubled(this.pictures.get(parent), spare)), this.motions[i], this.drawn[p.parents.length === 2 ? i + 1 : 0]);
    }
    if (p.parents.length === 2) blendParents(this.drawn.slice(1), this.motions, blendShare(n, p), this.drawn[0]);
    const refs = p.filters.map((f, i) => f ? (filterReference(this.drawn[i], f, this.filtered[i]), this.filtered[i]) : this.drawn[i]);
    return p.frame ? this.slots.decode(n, refs, result) : copyPlanes(refs[0], result);
  }
}
