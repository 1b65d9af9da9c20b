// Package bfrt reads link state from BF Runtime, which open-p4studio's bf_switchd
// serves beside P4Runtime. That has none, and its gNMI answers nothing.
package bfrt

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/p4vpls/p4vpls/internal/protofield"
)

// Port is where bf_switchd serves BF Runtime, unless it is told otherwise.
const Port = "50052"

// The fields of bfruntime.proto, which has no Go package.
const (
	requestTarget, requestClient, requestEntities, requestProgram = 1, 2, 3, 4
	targetDevice, targetPipe, targetDirection, targetParser       = 1, 2, 3, 4
	responseEntities, entityTableEntry                            = 1, 1
	entryTable, entryKey, entryData                               = 1, 2, 3
	keyFields, keyExact, exactValue                               = 1, 2, 1
	dataFields, dataID, dataBool                                  = 2, 1, 8
)

const (
	// The table $PORT and its $PORT_UP, in bf_rt_port_tf1.json and bf_rt_port_tf2.json.
	portTable, portUp = 0xff010001, 25
	// fixedTables names the tables of a pipeline that came without bfrt.json, as ours does.
	fixedTables = "$SHARED"
	// client is an id that bfshell and test scripts, which count from 0, do not take.
	client                 = 0x70347670
	allPipes, allOtherwise = 0xffff, 0xff
)

// Links returns whether each of a device's ports is up, by its number. A port that
// has not been added to the device is absent.
func Links(ctx context.Context, conn grpc.ClientConnInterface, device uint64) (map[uint32]bool, error) {
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, "/bfrt_proto.BfRuntime/Read")
	if err != nil {
		return nil, err
	}
	// An Empty carries the fields that it does not know.
	var request emptypb.Empty
	request.ProtoReflect().SetUnknown(linksRequest(device))
	_ = stream.SendMsg(&request) // RecvMsg returns the cause of a failure.
	_ = stream.CloseSend()
	for up := map[uint32]bool{}; ; {
		var response emptypb.Empty
		if err := stream.RecvMsg(&response); errors.Is(err, io.EOF) {
			return up, nil
		} else if err != nil {
			return nil, err
		}
		noteLinks(up, response.ProtoReflect().GetUnknown())
	}
}

func linksRequest(device uint64) []byte {
	number, bytes := protofield.Number, protofield.Bytes
	return slices.Concat(
		bytes(requestTarget, number(targetDevice, device), number(targetPipe, allPipes),
			number(targetDirection, allOtherwise), number(targetParser, allOtherwise)),
		number(requestClient, client),
		bytes(requestEntities, bytes(entityTableEntry,
			number(entryTable, portTable), bytes(entryData, bytes(dataFields, number(dataID, portUp))))),
		bytes(requestProgram, []byte(fixedTables)))
}

func noteLinks(up map[uint32]bool, response []byte) {
	for entity := range protofield.All(response) {
		port := protofield.Find(entity.Bytes, entityTableEntry, entryKey, keyFields, keyExact, exactValue).Bytes
		if entity.IsBytes(responseEntities) && len(port) == 4 {
			state := protofield.Find(entity.Bytes, entityTableEntry, entryData, dataFields, dataBool)
			up[binary.BigEndian.Uint32(port)] = state.Number != 0
		}
	}
}
