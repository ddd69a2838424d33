package server

import (
	"errors"
	"io"

	"github.com/lnpatience/patience/patiencerpc"
)

const backupChunk = 1 << 20

func (s *service) Backup(_ *patiencerpc.BackupRequest, stream patiencerpc.Patience_BackupServer) error {
	file, err := s.Store.Backup(stream.Context())
	if err != nil {
		return err
	}
	defer file.Close()
	for err == nil {
		chunk := make([]byte, backupChunk)
		var n int
		if n, err = file.Read(chunk); err == nil {
			err = stream.Send(&patiencerpc.BackupChunk{Data: chunk[:n]})
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
