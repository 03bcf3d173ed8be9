// Package common holds what several parts of the console draw: the frame round a page, a group's face, the alarms
// and the words for a talker. It must not import a part, make a query or decide who may see what.
package common
