import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { ignore } from '../../client/deferred.ts';
import { type Cursor, checkVersion, decodeCursor, encodeCursor } from './format.ts';

/** While it keeps moving, the cursor is synced this often, which bounds what a power cut has sent again. */
const SYNC_EVERY_MS = 100;

/**
 * The cursor, overwritten in place, which needs no free space. One that is late, damaged or cannot be written costs a
 * replay after a restart and loses nothing, so sending need not wait for it, and no failure is passed on.
 */
export class CursorFile {
  /** As it was found. */
  readonly initial: Cursor;
  readonly #file: FileHandle;
  #unwritten: Cursor | undefined;
  #writing: Promise<void> | undefined;
  #syncing: Promise<void> | undefined;
  #syncedAt = 0;

  private constructor(file: FileHandle, initial: Cursor) {
    this.#file = file;
    this.initial = initial;
  }

  static async open(path: string): Promise<CursorFile> {
    const file = await open(path, constants.O_RDWR | constants.O_CREAT, 0o600);
    try {
      const bytes = await file.readFile();
      checkVersion(bytes, path);
      return new CursorFile(file, decodeCursor(bytes) ?? { segment: 0, offset: 0, claimEnd: 0 });
    } catch (thrown) {
      await file.close();
      throw thrown;
    }
  }

  /** Starts to write it. Of several that wait, only the last is written. */
  move(cursor: Cursor): void {
    this.#unwritten = cursor;
    this.#writing ??= this.#write();
  }

  /** Resolves once the last position would survive a power cut. */
  async sync(): Promise<void> {
    await this.#writing;
    await this.#file.datasync().catch(ignore);
  }

  async close(): Promise<void> {
    await this.sync();
    await this.#file.close();
  }

  async #write(): Promise<void> {
    for (let cursor = this.#unwritten; cursor; cursor = this.#unwritten) {
      this.#unwritten = undefined;
      const bytes = encodeCursor(cursor);
      await this.#file.write(bytes, 0, bytes.length, 0).catch(ignore);
    }
    this.#writing = undefined;
    if (this.#syncing || performance.now() < this.#syncedAt + SYNC_EVERY_MS) return;
    this.#syncing = this.sync().then(() => {
      [this.#syncing, this.#syncedAt] = [undefined, performance.now()];
    });
  }
}
