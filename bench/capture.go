package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/testing/subprocess"
)

const (
	captureMemoryLimit = 512e6
	captureFiles       = 4
	captureRuns        = 3
)

// bareParse has dnsjit read each query's question, and do nothing with it.
const bareParse = `
local object = require("dnsjit.core.objects")
local input, layer = require("dnsjit.input.mmpcap").new(), require("dnsjit.filter.layer").new()
local dns, question = require("dnsjit.core.object.dns").new(), require("dnsjit.core.object.dns.q").new()
local labels = require("dnsjit.core.object.dns.label").new(127)
input:open(arg[2])
layer:producer(input)
local produce, context = layer:produce()
local queries = 0
while true do
	local packet = produce(context)
	if packet == nil then break end
	if packet.obj_type == object.PAYLOAD then
		dns.obj_prev = packet
		if dns:parse_header() == 0 and dns.qr == 0 and dns:parse_q(question, labels, 127) == 0 then queries = queries + 1 end
	end
end
if queries ~= tonumber(arg[3]) then
	io.stderr:write("it parsed ", queries, " queries")
	os.exit(1)
end
`

func benchCapture(ctx context.Context, e env) ([]row, error) {
	tcpdump, err := subprocess.Find("tcpdump")
	if err != nil {
		return nil, err
	}
	dnsjit, err := subprocess.Find("dnsjit")
	if err != nil {
		return nil, err
	}
	script := filepath.Join(e.dir, "parse.lua")
	if err := os.WriteFile(script, []byte(bareParse), 0o600); err != nil {
		return nil, err
	}
	queries := sized(e, 1_000_000, 100_000)
	var files []string
	for i := range captureFiles {
		files = append(files, filepath.Join(e.dir, fmt.Sprint(i, ".pcap")))
		f, err := os.Create(files[i])
		if err != nil {
			return nil, err
		}
		if err := errors.Join(writeTraffic(f, i*queries, queries, queries/10, true), f.Sync(), f.Close()); err != nil {
			return nil, err
		}
	}
	ours, theirs, bare := time.Duration(1<<62), time.Duration(1<<62), time.Duration(1<<62)
	for range captureRuns {
		one, err := e.report(ctx, nil, queries, files[0])
		if err != nil {
			return nil, err
		}
		// tcpdump may give up its privileges before it opens a file, so it reads standard input.
		peer := exec.CommandContext(ctx, tcpdump, "-nr", "-", "udp dst port 53")
		f, err := os.Open(files[0])
		if err != nil {
			return nil, err
		}
		peer.Stdin = f
		printed, err := measureRun(peer)
		if err = errors.Join(err, f.Close()); err != nil {
			return nil, err
		}
		parsed, err := measureRun(exec.CommandContext(ctx, dnsjit, script, files[0], fmt.Sprint(queries)))
		if err != nil {
			return nil, err
		}
		ours, theirs, bare = min(ours, one.cpu), min(theirs, printed.cpu), min(bare, parsed.cpu)
	}
	several := cost{elapsed: 1 << 62}
	for range captureRuns {
		if one, err := e.report(ctx, nil, captureFiles*queries, files...); err != nil {
			return nil, err
		} else if one.elapsed < several.elapsed {
			several = one
		}
	}
	sources := sized(e, 10_000_000, 500_000)
	r, w := io.Pipe()
	defer r.Close()
	go func() { w.CloseWithError(writeTraffic(w, 0, sources, sources, false)) }()
	flood, err := e.report(ctx, r, sources, "-")
	if err != nil {
		return nil, err
	}
	seconds := func(d time.Duration) string { return fmt.Sprintf("%.2f s", d.Seconds()) }
	return []row{{
		work: fmt.Sprintf("CPU for `capture report` on %d queries and their answers", queries), peer: "`tcpdump -nr` printing the queries (theirs ÷ ours)",
		ours: seconds(ours), theirs: seconds(theirs), ratio: theirs.Seconds() / ours.Seconds(), must: atLeast(3),
	}, {
		work: "the same", peer: "dnsjit parsing their questions (ours ÷ theirs)",
		ours: seconds(ours), theirs: seconds(bare), ratio: ours.Seconds() / bare.Seconds(), aim: atMost(3),
	}, {
		work: fmt.Sprintf("CPU for %d such files, on %d cores", captureFiles, runtime.NumCPU()), peer: "the time that they took",
		ours: seconds(several.cpu), theirs: seconds(several.elapsed), ratio: several.cpu.Seconds() / several.elapsed.Seconds(), must: atLeast(1.5),
	}, {
		work: fmt.Sprintf("peak memory of `capture report` for %d sources", sources), peer: "the limit",
		ours: fmt.Sprintf("%.0f MB", float64(flood.peak)/1e6), theirs: "512 MB", ratio: float64(flood.peak) / captureMemoryLimit, must: atMost(1),
	}}, nil
}

// cost is what a program used from its start to its end.
type cost struct {
	cpu, elapsed time.Duration
	peak         int64
}

// measureRun polls the peak, because the one that wait4 gives begins at the parent's size.
func measureRun(cmd *exec.Cmd) (c cost, _ error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return c, err
	}
	ended := make(chan error)
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case <-time.After(tick):
			peak, _ := procBytes(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid), "VmHWM") // it may just have ended
			c.peak = max(c.peak, peak)
		case err := <-ended:
			if err != nil {
				return c, fmt.Errorf("running %s: %w\n%s", cmd, err, &stderr)
			}
			c.cpu, c.elapsed = cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime(), time.Since(began)
			return c, nil
		}
	}
}

// report runs "capture report", and checks that it counted every query.
func (e env) report(ctx context.Context, stdin io.Reader, queries int, files ...string) (cost, error) {
	var out bytes.Buffer
	cmd := exec.CommandContext(ctx, e.binary, append([]string{"capture", "report", "--json"}, files...)...)
	cmd.Stdin, cmd.Stdout = stdin, &out
	c, err := measureRun(cmd)
	if err != nil {
		return c, err
	}
	var got struct{ Queries int }
	if err := json.Unmarshal(out.Bytes(), &got); err != nil {
		return c, err
	}
	if got.Queries != queries {
		return c, fmt.Errorf("the report counted %d of %d queries", got.Queries, queries)
	}
	return c, nil
}

// writeTraffic writes a pcap file of n queries, numbered from first, that a root server might see.
func writeTraffic(out io.Writer, first, n, sources int, answers bool) error {
	const sourceAt, destinationAt, kinds = 26, 30, 100
	var queries, replies [kinds][]byte
	for i := range kinds {
		name, qtype := fmt.Sprintf("www.example%d.com.", i), dns.TypeA
		switch i {
		case 0:
			name, qtype = "_ta-4f66-9728.", dns.TypeNULL
		case 1:
			name, qtype = ".", dns.TypeDNSKEY
		}
		query := new(dns.Msg).SetQuestion(name, qtype).SetEdns0(1232, true)
		reply := new(dns.Msg).SetReply(query)
		for c := 'a'; c <= 'm'; c++ {
			reply.Ns = append(reply.Ns, &dns.NS{Hdr: dns.RR_Header{Name: "com.", Rrtype: dns.TypeNS, Class: dns.ClassINET}, Ns: string(c) + ".gtld-servers.net."})
		}
		reply.Compress = true
		var err, failed error
		queries[i], err = ethernetFrame(query, 40000, 53)
		replies[i], failed = ethernetFrame(reply, 53, 40000)
		if err = errors.Join(err, failed); err != nil {
			return err
		}
	}
	buffered := bufio.NewWriterSize(out, 1<<20)
	w := pcapgo.NewWriter(buffered)
	err := w.WriteFileHeader(1<<16, layers.LinkTypeEthernet)
	start := time.Date(2026, 10, 1, 0, 0, 0, 0, time.UTC)
	for i := first; i < first+n && err == nil; i++ {
		write := func(frame []byte, addressAt int) {
			binary.BigEndian.PutUint32(frame[addressAt:], uint32(i%sources+1)*2654435761) // odd, so no two are the same
			info := gopacket.CaptureInfo{Timestamp: start.Add(time.Duration(i) * time.Millisecond), CaptureLength: len(frame), Length: len(frame)}
			err = errors.Join(err, w.WritePacket(info, frame))
		}
		if write(queries[i%kinds], sourceAt); answers {
			write(replies[i%kinds], destinationAt)
		}
	}
	return errors.Join(err, buffered.Flush())
}

func ethernetFrame(m *dns.Msg, from, to layers.UDPPort) ([]byte, error) {
	wire, err := m.Pack()
	if err != nil {
		return nil, err
	}
	server, mac := []byte{192, 0, 2, 53}, make([]byte, 6)
	frame := gopacket.NewSerializeBuffer()
	err = gopacket.SerializeLayers(frame, gopacket.SerializeOptions{FixLengths: true},
		&layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: layers.EthernetTypeIPv4},
		&layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: server, DstIP: server},
		&layers.UDP{SrcPort: from, DstPort: to}, gopacket.Payload(wire))
	return frame.Bytes(), err
}
