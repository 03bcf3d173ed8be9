package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"floorwatch/db"
	"floorwatch/internal/history/export"
)

type verifyCommand struct {
	Bundle string `arg:"" optional:"" name:"file" help:"A ZIP bundle."`
	Data   string `placeholder:"DIR" help:"A data folder."`
	Key    string `placeholder:"FINGERPRINT" help:"Fail unless this key, and no other, signed it."`
}

func (c *verifyCommand) Run(env *environment) error {
	if (c.Bundle == "") == (c.Data == "") {
		return usageError{errors.New("give either --data DIR or a bundle's FILE.zip")}
	}
	if c.Bundle != "" {
		return c.verifyBundle(env)
	}
	return accessFolder{c.Data}.use(env, db.Options{ReadOnly: true}, func(store *db.Store) error {
		found, err := store.Verify(env.ctx)
		if _, damaged := errors.AsType[*db.DamageError](err); damaged {
			return fmt.Errorf("%s is not intact: %w", c.Data, err)
		} else if err != nil {
			return err
		}
		if other := slices.IndexFunc(found.Keys, func(k db.SigningKey) bool { return c.refuses(k.Key) }); other >= 0 {
			return fmt.Errorf("%s was signed with key %s from entry %d, not with %s", c.Data, db.Fingerprint(found.Keys[other].Key), found.Keys[other].Since, c.Key)
		}
		fmt.Fprintf(env.stdout, "Intact: %d journal entries, %d bursts and %d recordings. Retention has removed %d entries.\nLast entry: %d %x\n",
			found.Entries, found.Bursts, found.Recordings, found.Pruned, found.Head.Seq, found.Head.Hash)
		for _, key := range found.Keys {
			fmt.Fprintf(env.stdout, "Signed with key %s from entry %d\n", db.Fingerprint(key.Key), key.Since)
		}
		if len(found.Keys) > 1 {
			fmt.Fprintln(env.stdout, "The key was replaced. Unless you know why, do not trust what came before the last key.")
		}
		return nil
	})
}

func (c *verifyCommand) refuses(key []byte) bool {
	return c.Key != "" && !strings.EqualFold(c.Key, db.Fingerprint(key))
}

func (c *verifyCommand) verifyBundle(env *environment) error {
	file, err := os.Open(c.Bundle)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.IsDir() {
		return usageError{fmt.Errorf("%s is a folder: for a data folder, use --data", c.Bundle)}
	}
	manifest, err := export.VerifyBundle(file, info.Size())
	if err != nil {
		return fmt.Errorf("%s is not intact: %w", c.Bundle, err)
	}
	key := db.Fingerprint(manifest.PublicKey)
	if c.refuses(manifest.PublicKey) {
		return fmt.Errorf("%s was signed with key %s, not with %s", c.Bundle, key, c.Key)
	}
	fmt.Fprintf(env.stdout, "Intact: %d files, exported by %q at %q.\nSigned with key %s\n", len(manifest.Files), manifest.By, manifest.Made, key)
	if manifest.Training {
		fmt.Fprintln(env.stdout, "These are training records, from a simulated network.")
	}
	if c.Key == "" {
		fmt.Fprintln(env.stdout, "Anyone can sign a bundle: compare this key with the one on the console's status page.")
	}
	return nil
}
