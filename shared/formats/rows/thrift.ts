const I32 = 5;
const I64 = 6;
const BINARY = 8;
const LIST = 9;
const STRUCT = 12;

/**
 * Writes the few types of Thrift's compact protocol that a piece needs. Field ids must rise by less than 16.
 * A piece may have 30,000 pages, for which a writer that takes objects would be too slow.
 */
export class ThriftWriter {
  readonly bytes: number[] = [];
  private lastId = 0;

  i32(id: number, value: number): this {
    return this.field(id, I32).varint(2 * value);
  }

  i64(id: number, value: number): this {
    return this.field(id, I64).varint(2 * value);
  }

  /** `text` is ASCII. */
  string(id: number, text: string): this {
    return this.field(id, BINARY).characters(text);
  }

  singleI32(id: number, value: number): this {
    return this.list(id, I32, 1).varint(2 * value);
  }

  singleString(id: number, text: string): this {
    return this.list(id, BINARY, 1).characters(text);
  }

  struct(id: number, writeFields: () => void): this {
    return this.field(id, STRUCT).fields(writeFields);
  }

  structs<Item>(id: number, items: readonly Item[], writeFields: (item: Item, index: number) => void): this {
    this.list(id, STRUCT, items.length);
    items.forEach((item, index) => void this.fields(() => writeFields(item, index)));
    return this;
  }

  /** Ends a struct. Only the outermost needs this call. */
  end(): this {
    this.bytes.push(0);
    return this;
  }

  private fields(write: () => void): this {
    const outerId = this.lastId;
    this.lastId = 0;
    write();
    this.lastId = outerId;
    return this.end();
  }

  private field(id: number, type: number): this {
    this.bytes.push(((id - this.lastId) << 4) | type);
    this.lastId = id;
    return this;
  }

  private list(id: number, type: number, length: number): this {
    this.field(id, LIST).bytes.push((Math.min(length, 15) << 4) | type);
    return length < 15 ? this : this.varint(length);
  }

  private characters(text: string): this {
    this.varint(text.length);
    for (let at = 0; at < text.length; at++) this.bytes.push(text.charCodeAt(at));
    return this;
  }

  private varint(value: number): this {
    let rest = value;
    for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) this.bytes.push((rest % 0x80) | 0x80);
    this.bytes.push(rest);
    return this;
  }
}
