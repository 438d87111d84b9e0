package input

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	dnstap "github.com/dnstap/golang-dnstap"
	"github.com/fxamacker/cbor/v2"
	"github.com/gopacket/gopacket/layers"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"
	"google.golang.org/protobuf/proto"

	ct "github.com/rollcall-dns/rollcall/capture/internal/capturetest"
	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

func check(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func dnstapFile(t testing.TB, n int) []byte {
	var out bytes.Buffer
	w, err := dnstap.NewWriter(&out, nil)
	check(t, err)
	for range n {
		frame, err := proto.Marshal(&dnstap.Dnstap{Type: dnstap.Dnstap_MESSAGE.Enum(), Message: &dnstap.Message{
			Type: dnstap.Message_AUTH_QUERY.Enum(), QueryAddress: []byte{10, 0, 0, 1}, QueryTimeSec: new(uint64(noon.Unix())), QueryMessage: message,
		}})
		_, failed := w.WriteFrame(frame)
		check(t, err, failed)
	}
	check(t, w.Close())
	return out.Bytes()
}

// message has a fixed id, so that samples begin alike.
var message = []byte("\x00\x01\x00\x00\x00\x01\x00\x00\x00\x00\x00\x01\x0d_ta-4f66-9728\x00\x00\x0a\x00\x01\x00\x00\x29\x04\xd0\x00\x00\x80\x00\x00\x00")

type object = map[int]any

// cdnsFile has n blocks of one query, for ". DNSKEY" with the key tag option.
func cdnsFile(t testing.TB, n int, change func(storage, signature object)) []byte {
	storage := object{0: 1000, 2: object{1: 1<<17 - 1}}
	signature := object{2: 0, 4: 0b111, 6: 1<<7 | 1<<13, 8: 0, 14: 1232, 15: 1}
	change(storage, signature)
	block := object{
		0: object{0: []int64{noon.Unix(), 0}},
		2: object{0: [][]byte{{10, 0, 0, 1}}, 1: []object{{0: 48, 1: 1}}, 2: [][]byte{{0}, {0, 14, 0, 4, 0x4f, 0x66, 0x97, 0x28}}, 3: []object{signature}},
		3: []object{{0: 5, 1: 0, 4: 0, 7: 0, -1: "private"}},
	}
	encoding, _ := cbor.CoreDetEncOptions().EncMode()
	file, err := encoding.Marshal([]any{"C-DNS", object{0: 1, 1: 0, 3: []object{{0: storage}}}, slices.Repeat([]object{block}, n)})
	check(t, err)
	return file
}

// samples holds n queries in each format.
func samples(t testing.TB, n int) map[string][]byte {
	packets := slices.Repeat(ct.At(noon, ct.UDP(t, client, message)), n)
	return map[string][]byte{
		"pcap": ct.Pcap(t, layers.LinkTypeRaw, packets), "pcapng": ct.Pcapng(t, layers.LinkTypeRaw, packets),
		"dnstap": dnstapFile(t, n), "C-DNS": cdnsFile(t, n, func(_, _ object) {}),
	}
}

func TestGrowthKeepsTheIdentity(t *testing.T) {
	for format, file := range samples(t, 30) {
		long, short := read(t, file), read(t, samples(t, 1)[format])
		long.has(t, format, 30, "")
		if long.Format != format || long.Identity != short.Identity || long.Offset != int64(len(file)) {
			t.Errorf("%s gave %+v, and then %+v", format, short.Summary, long.Summary)
		}
		if format != "pcap" { // which has no way to start again
			read(t, slices.Concat(file, file)).has(t, "two of "+format, 60, "")
		}
	}
	if read(t, raw(t, ct.UDP(t, "10.0.0.2", message))).Identity == read(t, samples(t, 1)["pcap"]).Identity {
		t.Error("different captures have one identity")
	}
}

func TestEveryCutGivesTheFiguresSoFar(t *testing.T) {
	for format, file := range samples(t, 3) {
		var before seen
		clean := 0
		for size := range len(file) {
			s, err := tryRead(t, file[:size])
			if err != nil && before.Offset > 0 || s.Queries < before.Queries || s.Offset > int64(size) || err == nil && s.Stopped == "" && s.Offset != int64(size) {
				t.Fatalf("%d bytes of %s gave %+v, %v", size, format, s.Summary, err)
			}
			if before = s; err == nil && s.Stopped == "" {
				clean++
			}
		}
		if clean > 4 || before.Queries < 2 || !strings.Contains(before.Warnings()[0], "cut off; the figures cover it up to offset") {
			t.Errorf("%d cuts of %s went unnoticed, and the last gave %+v", clean, format, before.Summary)
		}
	}
}

func compressed(t testing.TB, data []byte) map[string][]byte {
	all := map[string][]byte{}
	for name, open := range map[string]func(io.Writer) (io.WriteCloser, error){
		"gzip": func(w io.Writer) (io.WriteCloser, error) { return gzip.NewWriter(w), nil },
		"xz":   func(w io.Writer) (io.WriteCloser, error) { return xz.WriterConfig{DictCap: 4096}.NewWriter(w) },
		"zstd": func(w io.Writer) (io.WriteCloser, error) { return zstd.NewWriter(w) },
		"lz4": func(w io.Writer) (io.WriteCloser, error) {
			z := lz4.NewWriter(w)
			return z, z.Apply(lz4.BlockSizeOption(lz4.Block64Kb))
		},
	} {
		var out bytes.Buffer
		w, err := open(&out)
		check(t, err)
		_, err = w.Write(data)
		check(t, err, w.Close())
		all[name] = out.Bytes()
	}
	return all
}

func TestCompressedFilesJoinedAndCut(t *testing.T) {
	for name, file := range compressed(t, samples(t, 3)["pcapng"]) {
		two := slices.Concat(file, file)
		read(t, two).has(t, name, 6, "")
		for size := len(file) + 1; size < len(two); size++ {
			if s := read(t, two[:size]); s.Queries < 3 || s.Stopped == "" && s.Queries < 6 {
				t.Errorf("%d of %d bytes of %s gave %+v", size, len(two), name, s.Summary)
			}
		}
	}
}

func TestCDNSSaysWhatItLeftOut(t *testing.T) {
	if s := read(t, cdnsFile(t, 1, func(_, _ object) {})); s.dnskey != 1 || s.lines[1] != "truncated to 10.0.0.1" {
		t.Error(s.lines)
	}
	for want, change := range map[string]func(storage, signature object){
		"without their EDNS options": func(storage, signature object) { storage[2] = object{1: 0}; delete(signature, 15) },
		"without their name or type": func(_, signature object) { delete(signature, 8) },
		"only a sample":              func(storage, _ object) { storage[5] = 2 },
		"shortened or anonymised":    func(storage, _ object) { storage[6] = 24 },
		"outside their tables":       func(_, signature object) { signature[15] = 9 },
		"without a usable time":      func(storage, _ object) { storage[0] = 0 },
	} {
		if got := read(t, cdnsFile(t, 1, change)).Warnings(); !strings.Contains(strings.Join(got, ""), want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestLimits(t *testing.T) {
	good := samples(t, 1)
	deep := slices.Concat(good["C-DNS"], cdnsFile(t, 0, func(_, _ object) {}))
	deep[len(deep)-1] = 0x81
	for want, file := range map[string][]byte{
		"exceeds snap length": slices.Concat(good["pcap"], bytes.Repeat([]byte{0x7f}, 16)),
		"the limit is 524288": slices.Concat(good["pcapng"], []byte("\x06\x00\x00\x00\x00\x00\x00\x10....")),
		"a frame claims":      slices.Concat(good["dnstap"], []byte("\xff\xff\xff\xff")),
		"max nested level":    slices.Concat(deep, bytes.Repeat([]byte{0x81}, 99)),
	} {
		read(t, file).has(t, want, 1, want)
	}
	if _, err := io.Copy(io.Discard, &bounded{r: strings.NewReader("ab"), file: &counter{n: 1}, n: freeBytes + maxRatio}); err == nil {
		t.Error("decompression has no limit")
	}
}

func fuzzRead(f *testing.F, seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		var queries uint64
		s, err := Read(t.Context(), bytes.NewReader(file), traffic.Sink{Query: func(q *traffic.Query) {
			if queries++; !q.Source.IsValid() || q.Time.Unix() < 0 {
				t.Errorf("got %+v", q)
			}
		}})
		if s.Queries != queries || err != nil && queries > 0 || s.Compression == "" && s.Offset > int64(len(file)) {
			t.Errorf("%d queries, with %+v and %v", queries, s, err)
		}
	})
}

func FuzzPcap(f *testing.F) {
	framed := ct.Framed(message)
	fuzzRead(f, samples(f, 2)["pcap"], raw(f, fragment(f, 1, 16, 99), fragment(f, 1, 0, 16), ct.Truncated(f, client)),
		raw(f, ct.TCP(f, client, 0, true, nil), ct.TCP(f, client, 10, false, framed[9:]), ct.TCP(f, client, 1, false, framed[:9])),
		ct.Pcap(f, layers.LinkTypeEthernet, ct.At(noon, append([]byte("............\x81\x00..\x86\xdd"), ct.UDP(f, "2001:db8::1", message)...))))
}

func FuzzPcapng(f *testing.F) { fuzzRead(f, samples(f, 2)["pcapng"]) }
func FuzzDnstap(f *testing.F) { fuzzRead(f, samples(f, 2)["dnstap"]) }
func FuzzCDNS(f *testing.F)   { fuzzRead(f, samples(f, 2)["C-DNS"]) }

func FuzzCompressed(f *testing.F) {
	fuzzRead(f, slices.Collect(maps.Values(compressed(f, samples(f, 2)["pcap"])))...)
}
